"""Proof that a lock never has two holders, by this process's clock and not by the store."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

from harness.cluster import Cluster, Replica
from harness.load import run_through_kill

HOLD = 0.005

LEASE = 2
"""Seconds. Far longer than a hold, yet a lock that the kill orphans delays the test little."""

LONG_LEASE = 600
"""Seconds. No test lasts that long."""


@dataclass(frozen=True)
class Lock:
    """A library's lock under a new token. Each call returns whether it succeeded."""

    acquire: Callable[[], bool]
    release: Callable[[], bool]


NewLock = Callable[[int], Lock]
"""Takes the lease in seconds."""


def true_unless(refusal: type[Exception], action: Callable[[], object]) -> Callable[[], bool]:
    """Adapts a library that raises an exception where `Lock` wants False."""

    def attempt() -> bool:
        try:
            action()
        except refusal:
            return False
        return True

    return attempt


@dataclass(frozen=True, order=True)
class Hold:
    start: float
    end: float


def check_exclusive(holds: list[Hold]) -> None:
    assert len(holds) > 1, "too few holds to compare"
    overlaps = [(one, other) for one, other in pairwise(sorted(holds)) if other.start < one.end]
    assert not overlaps, "a lock had two holders"


def hold_once(new_lock: NewLock, holds: list[Hold], *, on_victim: bool) -> Hold | None:
    lock = new_lock(LEASE)
    # The lease cannot start before it is asked for. The margin is for deadlines in whole
    # milliseconds. Past this, a holder that was stalled has no claim.
    safe_until = time.monotonic() + LEASE - 0.01
    if not lock.acquire():
        return None
    start = time.monotonic()
    time.sleep(HOLD)
    hold = Hold(start, min(time.monotonic(), safe_until))
    # Recorded before the release, which the kill may interrupt.
    if hold.start < hold.end:
        holds.append(hold)
    # A release that is silently resent finds that it has already worked.
    released = lock.release()
    assert released or on_victim or time.monotonic() > safe_until, "a lock was lost in its lease"
    return hold if hold.start < hold.end else None


def contend_through_kill(
    cluster: Cluster, connect: Callable[[Replica], NewLock], *, fails_over: bool
) -> None:
    holds: list[Hold] = []

    def contender(replica: Replica) -> Callable[[], Hold | None]:
        return partial(hold_once, connect(replica), holds, on_victim=replica is cluster.victim)

    run_through_kill(cluster, contender, fails_over=fails_over)
    check_exclusive(holds)
