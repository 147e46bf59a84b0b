"""pottery's lock and containers."""

from functools import partial
from itertools import count

import pytest
from pottery import (
    QuorumIsImpossible,
    RedisDeque,
    RedisDict,
    RedisSet,
    Redlock,
    ReleaseUnlockedLock,
)

from harness.load import run_through_kill
from harness.locks import LONG_LEASE, Lock, contend_through_kill, true_unless


def redlock(client, lease):
    # The cluster is one master. Given all three replicas, Redlock would set one key three times,
    # and never get its majority.
    return Redlock(
        key="lock", masters={client}, auto_release_time=lease, raise_on_redis_errors=True
    )


def unwrapped(action):
    """Raises the client's own error, so that a lost connection differs from an error reply."""
    try:
        return action()
    except QuorumIsImpossible as error:
        raise error.redis_errors[0] from None


def test_a_redlock_never_has_two_holders(cluster):
    def new_lock(client, lease):
        lock = redlock(client, lease)
        acquire = partial(lock.acquire, blocking=False)
        release = true_unless(ReleaseUnlockedLock, lock.release)
        return Lock(partial(unwrapped, acquire), partial(unwrapped, release))

    contend_through_kill(
        cluster, lambda replica: partial(new_lock, replica.failover_client()), fails_over=True
    )


def test_a_redlock_is_kept_and_extended_through_a_kill(cluster):
    lock, rival = (redlock(survivor.client(), LONG_LEASE) for survivor in cluster.survivors)
    assert lock.acquire(blocking=False)
    cluster.victim.kill()

    assert not rival.acquire(blocking=False)
    assert 0 < lock.locked() <= LONG_LEASE
    lock.auto_release_time *= 2
    lock.extend()
    assert lock.locked() > LONG_LEASE
    lock.release()
    assert rival.acquire(blocking=False)
    with pytest.raises(ReleaseUnlockedLock):
        lock.release()


def test_a_dict_keeps_every_acknowledged_entry(cluster):
    numbers = count()

    def add(entries):
        number = next(numbers)
        entries[number] = {"square": number**2}
        return number

    def connect(replica):
        return partial(add, RedisDict(redis=replica.client(), key="dict"))

    history = run_through_kill(cluster, connect, fails_over=False)
    acknowledged = {ack.value for ack in history.acks}
    for survivor in cluster.survivors:
        entries = RedisDict(redis=survivor.client(), key="dict")
        assert acknowledged <= set(entries)
        assert len(entries) <= len(acknowledged) + history.in_doubt
        assert all(value == {"square": key**2} for key, value in entries.to_dict().items())


def test_containers_outlive_the_replica_that_made_them(cluster):
    client = cluster.victim.client()
    RedisDict({"a": 1, "b": [2]}, redis=client, key="dict")
    RedisSet({1, 2, 3}, redis=client, key="set")
    RedisDeque([1, 2, 3], redis=client, key="deque")
    cluster.victim.kill()
    writer, reader = (survivor.client() for survivor in cluster.survivors)

    entries = RedisDict(redis=writer, key="dict")
    del entries["a"]
    entries.update(c=None)
    assert RedisDict(redis=reader, key="dict").to_dict() == {"b": [2], "c": None}

    members = RedisSet(redis=writer, key="set")
    members.add(4)
    members.remove(1)
    assert 2 in members
    assert set(RedisSet(redis=reader, key="set")) == {2, 3, 4}

    queue = RedisDeque(redis=writer, key="deque")
    queue.append(4)
    assert queue.popleft() == 1
    queue[0] = "two"
    assert list(RedisDeque(redis=reader, key="deque")) == ["two", 3, 4]
