"""Drawing some figures on a second core. Threads cannot share matplotlib, so it takes a process."""

import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import TypeVar

Result = TypeVar("Result")


@contextmanager
def started(work: Callable[[], Result], has_room: bool) -> Iterator[Callable[[], Result]]:
    """Start the work in a copy of this process, and give a function that waits for its result.

    If no copy can be made, or the copy fails, that function does the work itself. So any error is
    raised in this process. Whatever else the work changes in memory may be lost with the copy.
    """
    # A fork is safe only with one thread, and macOS's own libraries start others.
    if not has_room or sys.platform != "linux" or threading.active_count() > 1:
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


def _send(work: Callable[[], object], receiver: Connection, sender: Connection) -> None:
    """The copy's whole life. It ends in silence, and leaves all tidying to the first process."""
    try:
        receiver.close()  # or sending would wait for ever, should the first process be killed
        sender.send(work())
    finally:
        os._exit(0)
