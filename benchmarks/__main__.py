"""Print the benchmark table: `python -m benchmarks [group ...]`."""

import importlib
import sys

GROUPS = ("evaluators", "slow", "symbolic", "patterns", "simulation", "fitting")

if unknown := set(sys.argv[1:]) - set(GROUPS):
    sys.exit(f"Unknown group {', '.join(sorted(unknown))}; choose from {', '.join(GROUPS)}.")
print("| Measure | Result | Target | Times |\n|---|---|---|---|")
for group in sys.argv[1:] or GROUPS:
    for row in importlib.import_module(f"benchmarks.{group}").rows():
        print(row, flush=True)
