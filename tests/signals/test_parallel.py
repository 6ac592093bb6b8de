"""Pieces of work on two threads give what `map` gives, and stop when their caller does."""

import threading

import pytest

from damperlab.signals.parallel import each, in_parallel, two_threads


def test_results_keep_their_order_when_a_later_piece_ends_first():
    second_has_ended = threading.Event()

    def piece(number):
        if number == 0:
            with in_parallel():
                assert second_has_ended.wait(30)
        second_has_ended.set()
        return sum(each(abs, range(-number, 0)))  # Waiting here for the busy threads would never end.

    with two_threads():
        assert list(each(piece, range(50))) == [n * (n + 1) // 2 for n in range(50)]


def test_without_threads_the_caller_does_the_work():
    with two_threads():
        pass
    assert set(each(lambda _: threading.current_thread(), range(3))) == {threading.current_thread()}


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_an_error_reaches_the_caller_and_leaves_no_thread(error):
    begun, before = [], set(threading.enumerate())

    def piece(number):
        begun.append(number)
        with in_parallel():
            raise error(number)

    with pytest.raises(error, match=r"^0$"), two_threads():
        list(each(piece, range(1000)))
    assert len(begun) < 20 and set(threading.enumerate()) <= before
