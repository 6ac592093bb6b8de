"""Shares independent pieces of a calculation between two threads, with results that do not depend on it.

The pieces take turns, except within `in_parallel`. Left alone, they would hand the interpreter to and fro at every
small operation of NumPy, which costs much of what the second core gains.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")


class _ThisThread(threading.local):
    pool: ThreadPoolExecutor | None = None
    turn: "threading.Lock | None" = None


_here = _ThisThread()


@contextmanager
def two_threads() -> Iterator[None]:
    """Let `each` use threads within this block. On leaving it, pieces that have not begun are dropped."""
    turn, outer = threading.Lock(), _here.pool
    pool = _here.pool = ThreadPoolExecutor(2, "piece", lambda: setattr(_here, "turn", turn))
    try:
        yield
    finally:
        _here.pool = outer
        pool.shutdown(cancel_futures=True)


def each(function: Callable[[T], R], items: Iterable[T], ahead: int = 16) -> Iterator[R]:
    """Yield the results in order, as `map` does.

    Within `two_threads`, up to `ahead` more are begun early. Elsewhere, and within a piece, it is `map`.
    """
    if (pool := _here.pool) is None:
        yield from map(function, items)
        return

    def in_turn(item: T) -> R:
        assert _here.turn
        with _here.turn:
            return function(item)

    begun: deque[Future[R]] = deque()
    try:
        for item in items:
            begun.append(pool.submit(in_turn, item))
            if len(begun) > ahead:
                yield begun.popleft().result()
        while begun:
            yield begun.popleft().result()
    finally:  # The caller may want no more.
        for future in begun:
            future.cancel()


@contextmanager
def in_parallel() -> Iterator[None]:
    """Let the other thread go on during this block, which should spend its time in compiled code. Do not nest it."""
    if turn := _here.turn:
        turn.release()
    try:
        yield
    finally:
        if turn:
            turn.acquire()
