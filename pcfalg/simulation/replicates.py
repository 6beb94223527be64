"""Independent runs of one random task, here or on workers, with the same results either way."""

import math
import os
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.random import Generator

from pcfalg.errors import InputError
from pcfalg.patterns.arguments import Seed, generator
from pcfalg.patterns.progress import progress, without_progress

Result = TypeVar("Result")
Workers: TypeAlias = int | Callable[..., Iterable[Any]]

_BATCHES = 64


def run(
    task: Callable[[Generator], Result],
    n: int,
    *,
    rng: Seed,
    workers: Workers,
    description: str,
) -> list[Result]:
    """The results of `task` on n independent generators, in an order that only `rng` decides.

    `workers` is a number of processes, -1 for one on each core, or a function like `map`, which
    may return futures. Unless it is 1, `task` must be picklable. A long run shows a progress bar.
    """
    # Seeds drawn from the stream, unlike spawned ones, follow a generator's restored state.
    seeds = np.random.SeedSequence(generator(rng).integers(2**63, size=4).tolist()).spawn(n)
    processes = None if callable(workers) else _processes(workers)
    size = 1 if processes == 1 else max(1, math.ceil(n / _BATCHES))
    batches = [seeds[start : start + size] for start in range(0, n, size)]
    job = partial(_run_batch, task)
    try:
        if callable(workers):
            return _gather(workers(job, batches), n, description)
        if processes == 1:
            return _gather(map(job, batches), n, description)
        with ProcessPoolExecutor(processes) as pool:
            return _gather(pool.map(job, batches), n, description)
    except BrokenProcessPool as error:
        raise InputError(
            "A worker process died. Each worker may import the script, so a script that passes "
            'workers= must keep its work under a main guard, `if __name__ == "__main__":`. If it '
            "has one, the workers may have run out of memory: use fewer."
        ) from error


def _processes(workers: object) -> int:
    if isinstance(workers, int | np.integer) and not isinstance(workers, bool):
        if workers == -1:
            return os.cpu_count() or 1
        if workers >= 1:
            return int(workers)
    raise InputError(
        "workers must be a number of processes, -1 for one on each core, or a function like map; "
        f"got {workers!r}."
    )


def _run_batch(
    task: Callable[[Generator], Result], seeds: list[np.random.SeedSequence]
) -> list[Result]:
    with without_progress():
        return [task(np.random.default_rng(seed)) for seed in seeds]


def _gather(
    batches: Iterable[list[Result] | Future[list[Result]]], n: int, description: str
) -> list[Result]:
    results: list[Result] = []
    with progress(n, description, counted=True) as advance:
        for batch in batches:
            results += (finished := batch if isinstance(batch, list) else batch.result())
            advance(len(finished))
    if len(results) != n:
        raise InputError(
            f"workers must return one result for each input, as map does; got {len(results)} of "
            f"{n} replicates."
        )
    return results
