"""Work in copies of this process, for what threads cannot share: Python's loops, and matplotlib."""

import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from fmricp.compute.threads import blas_threads, in_threads

Result = TypeVar("Result")


@contextmanager
def started(work: Callable[[], Result], has_room: bool) -> Iterator[Callable[[], Result]]:
    """Start the work in a copy of this process, and give a function that waits for its result.

    If no copy can be made, or the copy fails, that function does the work itself. So any error is
    raised in this process. Whatever else the work changes in memory may be lost with the copy.
    """
    if not (has_room and can_fork()):
        yield work
        return
    forking = multiprocessing.get_context("fork")
    receiver, sender = forking.Pipe(duplex=False)
    copy = forking.Process(target=_send, args=(work, receiver, sender))

    def result() -> Result:
        try:
            done: Result = receiver.recv()
        except (EOFError, OSError):
            return work()
        return done

    try:
        with sender, suppress(OSError):  # a cluster may limit the number of processes
            copy.start()
        yield result
    finally:
        receiver.close()
        if copy.pid:
            copy.kill()
            copy.join()


def in_processes(work: Callable[[Any], Result], items: Sequence[Any], jobs: int) -> list[Result]:
    """`in_threads` on this process and some copies of it, where copies can be made."""
    if min(jobs, len(items)) == 1 or not can_fork():
        return in_threads(work, items, jobs)

    # Each process takes the next item's number from a pipe, so none stands idle.
    waiting, filling = os.pipe()
    os.write(filling, b"".join(at.to_bytes(2) for at in range(len(items))))
    os.close(filling)

    def share() -> dict[int, Result]:
        taken = map(int.from_bytes, iter(partial(os.read, waiting, 2), b""))
        return {at: work(items[at]) for at in taken}

    with blas_threads(1), ExitStack() as stack:
        stack.callback(os.close, waiting)
        others = [stack.enter_context(started(share, True)) for _ in range(1, jobs)]
        done = share()
        for result in others:
            done |= result()
        # What a copy took and failed to finish is done here.
        return [done[at] if at in done else work(item) for at, item in enumerate(items)]


def can_fork() -> bool:
    """Whether a copy is safe: only with one thread, and macOS's own libraries start others."""
    is_safe = sys.platform == "linux" and threading.active_count() == 1
    return is_safe and not multiprocessing.current_process().daemon  # as a Pool's workers are


def _send(work: Callable[[], object], receiver: Connection, sender: Connection) -> None:
    """Do the work in the forked process, send its result, and exit without any clean-up."""
    try:
        receiver.close()  # or sending would wait for ever, should the first process be killed
        sender.send(work())
    finally:
        os._exit(0)
