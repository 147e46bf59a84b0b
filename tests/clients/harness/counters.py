"""Proof that no acknowledged increment is lost."""

from collections import Counter
from collections.abc import Callable

from harness.cluster import Cluster, Replica
from harness.load import History, Step, run_through_kill


def check_total(history: History[int], total: int) -> None:
    acknowledged = len(history.acks)
    assert total >= acknowledged, "an acknowledged increment was lost"
    assert total <= acknowledged + history.in_doubt, "an increment counted twice"


def check_values(history: History[int], total: int) -> None:
    """For a counter that starts at 0, where each step adds 1 and returns the sum."""
    seen = Counter(ack.value for ack in history.acks)
    repeated = [value for value, times in seen.items() if times > 1]
    assert not repeated, "two increments got the same value"
    assert 1 <= min(seen) <= max(seen) <= total, "a value lies outside the counter's range"

    latest_sent = 0.0
    for ack in sorted(history.acks, key=lambda ack: ack.value):
        assert ack.answered >= latest_sent, "the counter went backwards"
        latest_sent = max(latest_sent, ack.sent)
    check_total(history, total)


def count_through_kill(
    cluster: Cluster,
    connect: Callable[[Replica], Step[int]],
    read: Callable[[Replica], int],
    *,
    fails_over: bool,
) -> None:
    history = run_through_kill(cluster, connect, fails_over=fails_over)
    for survivor in cluster.survivors:
        check_values(history, read(survivor))


def count_pairs(first: int, second: int) -> int:
    """Makes one step of a transaction's two INCRs, which nothing may come between."""
    assert (first % 2, second) == (1, first + 1), "a transaction was split"
    return second // 2
