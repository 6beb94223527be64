"""Timing, and the row that every benchmark reports."""

import shutil
import subprocess
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """One measured ratio. `measured` is None where the peer is not installed."""

    name: str
    measured: float | None
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""

    def __str__(self) -> str:
        target, met = "", True
        if self.at_least is not None:
            target, met = f"≥ {self.at_least:g}", (self.measured or 0) >= self.at_least
        if self.at_most is not None:
            target, met = f"≤ {self.at_most:g}", (self.measured or 0) <= self.at_most
        if self.measured is None:
            return f"| {self.name} | skipped | {target} | {self.detail} |"
        figure = f"{self.measured:,.0f}" if self.measured >= 100 else f"{self.measured:.3g}"
        return f"| {self.name} | {figure}{'' if met else ' (missed)'} | {target} | {self.detail} |"


def best_time(run: Callable[[], object], repeat: int = 5) -> float:
    """The shortest of `repeat` runs, in seconds."""
    times = []
    for _ in range(repeat):
        start = time.perf_counter()
        run()
        times.append(time.perf_counter() - start)
    return min(times)


def duel(
    first: Callable[[], object],
    second: Callable[[], object],
    repeats: tuple[int, int],
    rounds: int = 10,
) -> tuple[float, float]:
    """The best times of two runs, taken in turns, so that both meet the machine's quiet spells."""
    times = [(best_time(first, repeats[0]), best_time(second, repeats[1])) for _ in range(rounds)]
    return min(a for a, _ in times), min(b for _, b in times)


def peak_memory(run: Callable[[], object]) -> int:
    """The most bytes that Python and NumPy held at once during one run."""
    tracemalloc.start()
    try:
        run()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def versus(ours: float, peer: float | None) -> str:
    """Two times, for the detail column."""

    def show(seconds: float) -> str:
        unit, factor = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
        return f"{seconds * factor:.3g} {unit}"

    return show(ours) if peer is None else f"{show(ours)} against {show(peer)}"


def spatstat_time(setup: str, timed: str, repeat: int = 3) -> float | None:
    """The shortest time of the R code `timed`, measured inside R; None without R or spatstat."""
    if shutil.which("Rscript") is None:
        return None
    script = (
        'if (!requireNamespace("spatstat", quietly = TRUE)) quit(status = 0)\n'
        f"suppressMessages(library(spatstat)); set.seed(1); {setup}\n"
        f'cat("\\n", min(sapply(1:{repeat}, function(i) system.time({{ {timed} }})[["elapsed"]])))'
    )
    done = subprocess.run(
        ["Rscript", "-"], input=script, capture_output=True, text=True, check=True
    )
    return float(done.stdout.split()[-1]) if done.stdout.strip() else None
