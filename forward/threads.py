"""How many CPU threads to use, and two ways to use them."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from itertools import chain, islice
from typing import Any, TypeVar

from forward.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

_limit: ContextVar[int | None] = ContextVar("thread limit", default=None)
_numba_pool = threading.Lock()
# For each pool of `map_on_threads` that is at work, how many modules there were when it started.
_working: dict[ThreadPoolExecutor, int] = {}


def thread_count() -> int:
    """The cores that this process may use, or fewer inside `limit_threads`."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _limit.get() or cores or 1)


@contextmanager
def limit_threads(threads: int | None) -> Iterator[None]:
    """Use at most `threads` CPU threads inside the block; None sets no new limit."""
    if threads is None:
        yield
        return
    if threads < 1:
        raise InputError(f"Cannot run on {threads} threads. Give 1 or more.")
    token = _limit.set(min(threads, thread_count()))
    try:
        with serial_algebra():
            yield
    finally:
        _limit.reset(token)


@lru_cache(maxsize=1)
def _pools(_modules: int) -> Any:
    """The libraries' thread pools. Finding them takes milliseconds, and only an import adds one."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _modules_to_search() -> int:
    """How many modules there are, or were before any of our threads started.

    The search for libraries holds the loader's lock and waits for the GIL. NumPy's arithmetic on
    another thread can hold the GIL and wait for that lock, which would hang the process.
    """
    return min(list(_working.values()), default=len(sys.modules))


@contextmanager
def serial_algebra() -> Iterator[None]:
    """Keep BLAS on one thread inside the block.

    Our matrices are too small to repay its threads, which wait for each other on a busy machine,
    and on some processors its rounding depends on their number.
    """
    with _pools(_modules_to_search()).limit(limits=1, user_api="blas"):
        yield


def map_on_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """`map` with one item per thread, in order and with few items in memory at a time."""
    threads, items = thread_count(), iter(items)
    first = list(islice(items, 2))
    if threads == 1 or len(first) == 1:
        yield from map(work, chain(first, items))
        return
    pending: deque[Future[Result]] = deque()
    pool = ThreadPoolExecutor(threads, initializer=_limit.set, initargs=(1,))
    _pools(modules := _modules_to_search())
    _working[pool] = modules
    try:
        for item in chain(first, items):
            pending.append(pool.submit(work, item))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        try:
            pool.shutdown(cancel_futures=True)
        finally:
            del _working[pool]


@contextmanager
def numba_threads() -> Iterator[int]:
    """Borrow numba's thread pool and yield its size, or yield 1 if it is taken.

    Numba's fallback pool aborts the process when two threads enter it at once.
    """
    import numba

    threads = min(thread_count(), numba.config.NUMBA_NUM_THREADS)
    if threads == 1 or not _numba_pool.acquire(blocking=False):
        yield 1
        return
    before = numba.get_num_threads()
    try:
        numba.set_num_threads(threads)
        yield threads
    finally:
        numba.set_num_threads(before)
        _numba_pool.release()
