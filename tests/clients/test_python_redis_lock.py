"""python-redis-lock, whose waiters sleep in BLPOP until a release pushes to a second key."""

import time
from concurrent.futures import Future
from functools import partial
from threading import Thread

import pytest
import redis_lock

from harness import PATIENCE
from harness.locks import LONG_LEASE, Lock, contend_through_kill, true_unless


def new_lock(replica, name="job"):
    return redis_lock.Lock(replica.client(), name, expire=LONG_LEASE, signal_expire=600_000)


def start_waiting(lock):
    """With so long a lease, only a signal can wake the waiter before its socket times out."""
    acquired = Future()

    def wait():
        try:
            acquired.set_result(lock.acquire())
        except Exception as error:
            acquired.set_exception(error)

    Thread(target=wait, daemon=True).start()
    # This gives it time to block. If it is slower than that, the test still holds.
    time.sleep(0.2)
    assert not acquired.done(), acquired.result()
    return acquired


def test_a_blocking_lock_never_has_two_holders(cluster):
    def new_short_lock(client, lease):
        lock = redis_lock.Lock(client, "job", expire=lease)
        return Lock(
            partial(lock.acquire, timeout=1), true_unless(redis_lock.NotAcquired, lock.release)
        )

    contend_through_kill(
        cluster, lambda replica: partial(new_short_lock, replica.failover_client()), fails_over=True
    )


def test_a_release_wakes_a_waiter_on_another_replica_after_a_kill(cluster):
    holder, waiter = map(new_lock, cluster.survivors)
    assert holder.acquire()
    acquired = start_waiting(waiter)
    cluster.victim.kill()

    assert not acquired.done()
    holder.release()
    assert acquired.result(PATIENCE)
    assert holder.get_owner_id() == waiter.id


def test_a_wait_times_out_while_a_dead_replicas_client_holds_the_lock(cluster):
    assert new_lock(cluster.victim).acquire()
    cluster.victim.kill()
    assert not new_lock(cluster.survivors[0]).acquire(timeout=1)


def test_only_the_owner_extends_a_lock_and_through_any_replica(cluster):
    holder = new_lock(cluster.victim)
    assert holder.acquire()
    cluster.victim.kill()

    client = cluster.survivors[0].client()
    with pytest.raises(redis_lock.NotAcquired):
        new_lock(cluster.survivors[0]).extend(2 * LONG_LEASE)
    assert 0 < client.ttl("lock:job") <= LONG_LEASE
    redis_lock.Lock(cluster.survivors[1].client(), "job", id=holder.id).extend(2 * LONG_LEASE)
    assert client.ttl("lock:job") > LONG_LEASE


def test_reset_all_frees_the_locks_of_a_dead_replicas_clients(cluster):
    names = ["first", "second", "third"]
    assert all(new_lock(cluster.victim, name).acquire() for name in names)
    cluster.victim.client().set("bystander", "here")
    cluster.victim.kill()

    redis_lock.reset_all(cluster.survivors[0].client())
    assert all(new_lock(cluster.survivors[1], name).acquire(blocking=False) for name in names)
    assert cluster.survivors[1].client().get("bystander") == b"here"
