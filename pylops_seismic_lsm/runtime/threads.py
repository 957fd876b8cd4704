"""Plain threads over kernels that release the GIL.

Numba's own ``parallel=True`` is avoided: it cannot be interrupted, and its OpenMP layer kills a
forked child.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from numbers import Integral
from typing import TypeVar

import numba

Item = TypeVar("Item")
Result = TypeVar("Result")

_worker = threading.local()


def thread_count(threads: int | None) -> int:
    """Check a ``threads`` option. None means ``NUMBA_NUM_THREADS``, by default every core."""
    if threads is None:
        return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
    if not isinstance(threads, Integral) or threads < 1:
        raise ValueError(f"threads is {threads!r}. Give a whole number from 1, or None for all.")
    return int(threads)


def stop_if_cancelled() -> None:
    """End a task of `ordered_map` whose caller has failed or was interrupted.

    Long tasks call this between kernels.
    """
    cancelled = getattr(_worker, "cancelled", None)
    if cancelled is not None and cancelled.is_set():
        raise CancelledError


def ordered_map(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Generator[Result, None, None]:
    """Yield ``function(item)`` in the items' order, computing on several threads.

    Summing the results as they come gives the same bits on any number of threads. At most
    ``2 * threads`` results exist at a time. No task outlives an error or Ctrl-C.
    """
    if threads == 1:
        yield from map(function, items)
        return
    cancelled = threading.Event()
    pool = ThreadPoolExecutor(
        threads, initializer=setattr, initargs=(_worker, "cancelled", cancelled)
    )
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) == 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        cancelled.set()
        pool.shutdown(cancel_futures=True)


def run_all(function: Callable[[Item], object], items: Iterable[Item], threads: int) -> None:
    """Call ``function`` on every item, for tasks that each write their own part of an array."""
    deque(ordered_map(function, items, threads), maxlen=0)


def run_team(work: Callable[[int], bool], size: int) -> None:
    """Call ``work(member)`` on each of ``size`` threads, again and again until it returns True.

    The members may wait for each other, so all run at once. The caller is member 0.
    """
    failed = threading.Event()

    def serve(member: int) -> None:
        try:
            while not failed.is_set() and not work(member):
                stop_if_cancelled()
                if size > 1:
                    time.sleep(0)  # The member that this one waits for may need the core.
        except BaseException:
            failed.set()
            raise

    stop_if_cancelled()
    if size == 1:
        return serve(0)
    with ThreadPoolExecutor(size - 1) as pool:
        try:
            others = [pool.submit(serve, member) for member in range(1, size)]
            serve(0)
            for other in others:
                other.result()
        finally:
            failed.set()
