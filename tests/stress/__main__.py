"""Hunt for wrong numbers: `python -m tests.stress [models [first seed]]`."""

import signal
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import pcfalg as pa
from tests.stress.checks import errors

SECONDS = 20
"""The processor time that all the checks of one model may take."""


def _expire(*_):
    raise TimeoutError


def attempt(seed):
    """The verdict, and the errors or the reason why there are none."""
    signal.signal(signal.SIGPROF, _expire)
    signal.setitimer(signal.ITIMER_PROF, SECONDS)
    try:
        found = errors(seed)
        return "wrong" if max(found.values()) > 1e-9 else "right", found
    except pa.AccuracyError as refusal:
        return "refused", str(refusal)[:60]
    except TimeoutError:
        return "unfinished", f"over {SECONDS} s"
    except Exception as crash:
        return "crashed", repr(crash)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


if __name__ == "__main__":
    count, first = map(int, [*sys.argv[1:], *["2000", "0"][len(sys.argv) - 1 :]])
    seeds, verdicts, tried, worst = range(first, first + count), Counter(), Counter(), Counter()
    with ProcessPoolExecutor() as pool:
        for seed, (verdict, found) in zip(seeds, pool.map(attempt, seeds), strict=True):
            verdicts[verdict] += 1
            if verdict != "right":
                print(f"seed {seed}: {verdict}: {found}", flush=True)
            if isinstance(found, dict):
                tried.update(found.keys())
                worst |= Counter(found)
    for check, times in tried.items():
        print(f"{check}: {times} models, worst error {worst[check]:.1e}")
    print(", ".join(f"{times} {verdict}" for verdict, times in verdicts.items()))
    sys.exit(bool(verdicts["wrong"] + verdicts["crashed"]))
