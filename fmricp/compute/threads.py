"""Work on several threads, with BLAS held to one core each."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from typing import TypeVar

from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Result = TypeVar("Result")

_thread = threading.local()


def in_threads(work: Callable[[Item], Result], items: Sequence[Item], jobs: int) -> list[Result]:
    """Results in the order of the items. An error or a signal abandons the rest."""
    if jobs == 1 or len(items) == 1:
        return [work(item) for item in items]
    abandoned = threading.Event()

    def start() -> None:
        _thread.abandoned = abandoned

    with threadpool_limits(1), ThreadPoolExecutor(jobs, initializer=start) as pool:
        try:
            futures = [pool.submit(work, item) for item in items]
            for future in wait(futures, return_when=FIRST_EXCEPTION).done:
                future.result()
            return [future.result() for future in futures]
        finally:
            abandoned.set()
            pool.shutdown(cancel_futures=True)


def stop_if_abandoned() -> None:
    """Called between the parts of a long task, so that Ctrl-C need not wait for its end."""
    abandoned = getattr(_thread, "abandoned", None)
    if abandoned is not None and abandoned.is_set():
        raise CancelledError
