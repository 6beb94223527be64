"""Hunt for wrong results: `python -m tests.stress SIDE [models [seed]]`."""

import argparse
import signal
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import pcfalg as pa
from tests.stress import checks, formulas, sets, typed

SECONDS = {"numbers": 20, "formulas": 10, "types": 10, "sets": 10}
"""The processor time that all the checks of one model may take."""
SIDES = {
    "numbers": lambda seed: list(checks.errors(seed).items()),
    "formulas": formulas.errors,
    "types": typed.errors,
    "sets": sets.errors,
}


class Expired(BaseException):
    """No `except Exception` on the way may swallow it."""


def _expire(*_):
    raise Expired


def attempt(side, seed):
    """The verdict, and the errors or the reason why there are none."""
    signal.signal(signal.SIGPROF, _expire)
    signal.setitimer(signal.ITIMER_PROF, SECONDS[side])
    found, verdict = [], "right"
    try:
        for check in SIDES[side](seed):
            found.append(check)
    except pa.AccuracyError as refusal:
        return "refused", str(refusal)[:60]
    except Expired:
        verdict = "unfinished"
    except Exception as crash:
        return "crashed", repr(crash)[:300]
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return verdict if all(error <= 1e-9 for _, error in found) else "wrong", found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("side", choices=SIDES)
    parser.add_argument("models", type=int, nargs="?", default=2000)
    parser.add_argument("first", type=int, nargs="?", default=0)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.models)
    verdicts, tried, worst = Counter(), Counter(), Counter()
    with ProcessPoolExecutor(options.workers) as pool:
        results = pool.map(partial(attempt, options.side), seeds)
        for seed, (verdict, found) in zip(seeds, results, strict=True):
            verdicts[verdict] += 1
            if verdict != "right":
                faults = (
                    [x for x in found if not x[1] <= 1e-9] if isinstance(found, list) else found
                )
                print(f"seed {seed}: {verdict}: {faults or ''}", flush=True)
            for check, error in found if isinstance(found, list) else ():
                tried[check] += 1
                worst[check] = max(worst[check], error)
    for check, times in tried.items():
        print(f"{check}: {times} times, worst error {worst[check]:.1e}")
    print(", ".join(f"{times} {verdict}" for verdict, times in verdicts.items()))
    return bool(verdicts["wrong"] + verdicts["crashed"])


if __name__ == "__main__":
    sys.exit(main())
