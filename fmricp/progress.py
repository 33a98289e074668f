"""Progress of long work: silent in the library, shown when a command asks for it."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

LOG_INTERVAL = 30.0  # seconds between lines when standard error is not a terminal
_BAR = "{desc}: {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} [{elapsed}<{remaining}]"

shown: ContextVar[bool] = ContextVar("shown", default=False)


def say(message: str) -> None:
    """Tell the user what is happening, if progress is shown."""
    if shown.get():
        print(message, file=sys.stderr, flush=True)


@contextmanager
def showing(is_shown: bool) -> Iterator[None]:
    """Show progress within this context, or hide it."""
    token = shown.set(is_shown)
    try:
        yield
    finally:
        shown.reset(token)


@contextmanager
def track(label: str, total: int) -> Iterator[Callable[..., None]]:
    """Yield a function to call, from any thread, as one or a count of ``total`` parts is done."""
    if not shown.get():
        yield lambda count=1: None
    elif sys.stderr.isatty():
        from tqdm import tqdm

        tqdm.monitor_interval = 0  # its thread would keep work from being forked
        with tqdm(desc=label, total=total, leave=False, delay=0.3, bar_format=_BAR) as bar:
            yield _one_at_a_time(bar.update)
    else:
        yield _one_at_a_time(_log_lines(label, total))


def _one_at_a_time(update: Callable[[int], object]) -> Callable[..., None]:
    lock = threading.Lock()

    def advance(count: int = 1) -> None:
        with lock:
            update(count)

    return advance


def _log_lines(label: str, total: int) -> Callable[[int], None]:
    start = last = time.monotonic()
    done = 0

    def update(count: int) -> None:
        nonlocal done, last
        done += count
        now = time.monotonic()
        if now - last >= LOG_INTERVAL:
            last = now
            left = (now - start) * (total - done) / done
            print(f"{label}: {done}/{total}, about {left:.0f} s left", file=sys.stderr, flush=True)

    return update
