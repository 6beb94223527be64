"""A progress bar that appears only once a task has proved long."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

_QUIET_SECONDS = 3.0
_SHARE_ONLY = "{l_bar}{bar}| [{elapsed}<{remaining}]"
_HIDDEN = ContextVar("hidden", default=False)


@contextmanager
def progress(
    total: int, description: str, counted: bool = False
) -> Iterator[Callable[[int], None]]:
    """A function to call with each amount of work done. The bar shows amounts if `counted`."""
    start, done, bar = time.monotonic(), 0, None

    def advance(amount: int) -> None:
        nonlocal done, bar
        done += amount
        if bar is not None:
            bar.update(amount)
        elif done < total and time.monotonic() - start > _QUIET_SECONDS and not _HIDDEN.get():
            from tqdm import tqdm

            form = None if counted else _SHARE_ONLY
            bar = tqdm(desc=description, total=total, initial=done, leave=False, bar_format=form)
            stack.enter_context(bar)

    with ExitStack() as stack:
        yield advance


@contextmanager
def without_progress() -> Iterator[None]:
    """Hide bars in this thread, for work that is part of a task with a bar of its own."""
    token = _HIDDEN.set(True)
    try:
        yield
    finally:
        _HIDDEN.reset(token)
