"""Proof that the checks can fail."""

import pytest

from harness.counters import check_values, count_pairs
from harness.load import Ack, History
from harness.locks import Hold, Lock, check_exclusive, contend_through_kill


@pytest.mark.parametrize(
    ("values", "total", "complaint"),
    [
        ([1, 2, 2], 3, "same value"),
        ([1, 2, 3], 2, "outside"),
        ([1, 3, 2], 3, "backwards"),
        ([1, 2, 3], 5, "twice"),
    ],
)
def test_a_wrong_counter_is_caught(values, total, complaint):
    acks = [Ack(value, sent=turn, answered=turn + 0.5) for turn, value in enumerate(values)]
    with pytest.raises(AssertionError, match=complaint):
        check_values(History(acks, in_doubt=1), total)


def test_a_split_transaction_is_caught():
    with pytest.raises(AssertionError, match="split"):
        count_pairs(1, 3)


def test_a_hold_within_another_is_caught():
    with pytest.raises(AssertionError, match="two holders"):
        check_exclusive([Hold(5, 6), Hold(2, 3), Hold(1, 4)])


def test_a_lock_that_admits_everyone_is_caught(cluster):
    open_door = Lock(acquire=lambda: True, release=lambda: True)
    with pytest.raises(AssertionError, match="two holders"):
        contend_through_kill(cluster, lambda _: lambda _: open_door, fails_over=True)
