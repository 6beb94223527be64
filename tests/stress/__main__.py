"""Hunt for wrong numbers: `python -m tests.stress [models [first seed]]`."""

import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import pcfalg as pa
from tests.stress.checks import errors


def attempt(seed):
    start = time.perf_counter()
    try:
        outcome = errors(seed)
    except pa.AccuracyError as refusal:
        outcome = str(refusal)
    except Exception as crash:
        print(f"seed {seed}: {crash!r}", flush=True)
        outcome = {"crash": float("inf")}
    return seed, outcome, time.perf_counter() - start


if __name__ == "__main__":
    count, first = map(int, [*sys.argv[1:], *["2000", "0"][len(sys.argv) - 1 :]])
    tried, worst, refused, missed = Counter(), Counter(), 0, 0
    with ProcessPoolExecutor() as pool:
        for seed, outcome, seconds in pool.map(attempt, range(first, first + count)):
            if isinstance(outcome, str):
                refused += 1
                print(f"seed {seed}: refused in {seconds:.0f} s: {outcome[:70]}", flush=True)
                continue
            tried.update(outcome.keys())
            worst |= Counter(outcome)
            if max(outcome.values()) > 1e-9 or seconds > 10:
                missed += max(outcome.values()) > 1e-9
                print(
                    f"seed {seed}: {seconds:.0f} s, { ({k: v for k, v in outcome.items() if v > 1e-9}) }",
                    flush=True,
                )
    for check, times in tried.items():
        print(f"{check}: {times} models, worst error {worst[check]:.1e}")
    print(f"{count} models, {missed} wrong, {refused} refused")
    sys.exit(bool(missed))
