"""The three strategies of the limits package."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from limits import RateLimitItemPerHour, RateLimitItemPerSecond
from limits.storage import storage_from_string
from limits.strategies import (
    FixedWindowRateLimiter,
    MovingWindowRateLimiter,
    SlidingWindowCounterRateLimiter,
)

from harness import PATIENCE, wait_until
from harness.cluster import HOST, MASTER_NAME
from harness.counters import check_total
from harness.load import run_through_kill

each_strategy = pytest.mark.parametrize(
    "strategy",
    [FixedWindowRateLimiter, MovingWindowRateLimiter, SlidingWindowCounterRateLimiter],
    ids=["fixed", "moving", "sliding"],
)


def storage(replica):
    sentinels = ",".join(f"{HOST}:{port}" for port in replica.sentinel_ports)
    uri = f"redis+sentinel://{sentinels}/{MASTER_NAME}"
    return storage_from_string(uri, socket_timeout=PATIENCE)


@each_strategy
def test_no_hit_is_forgotten(cluster, strategy):
    limit = RateLimitItemPerHour(1_000_000)

    def connect(replica):
        limiter = strategy(storage(replica))

        def hit():
            assert limiter.hit(limit, "user")
            return 1

        return hit

    history = run_through_kill(cluster, connect, fails_over=True)
    for survivor in cluster.survivors:
        remaining = strategy(storage(survivor)).get_window_stats(limit, "user").remaining
        check_total(history, limit.amount - remaining)


@each_strategy
def test_racing_clients_get_exactly_the_limit_between_them(cluster, strategy):
    limit = RateLimitItemPerHour(45)

    def granted(replica):
        limiter = strategy(storage(replica))
        return sum(limiter.hit(limit, "user") for _ in range(10))

    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(granted, cluster.replicas)) == 30
        cluster.victim.kill()
        assert sum(pool.map(granted, cluster.survivors * 2)) == 15

    limiter = strategy(storage(cluster.survivors[0]))
    assert not limiter.test(limit, "user")
    assert limiter.hit(limit, "another user")
    limiter.clear(limit, "user")
    assert limiter.get_window_stats(limit, "user").remaining == limit.amount


@each_strategy
def test_a_window_filled_through_the_killed_replica_opens_again(cluster, strategy):
    limit = RateLimitItemPerSecond(2)
    assert strategy(storage(cluster.victim)).hit(limit, "user", cost=2)
    cluster.victim.kill()
    limiter = strategy(storage(cluster.survivors[0]))
    wait_until("a hit is allowed", lambda: limiter.hit(limit, "user"))


def test_a_sliding_window_carries_its_count_into_the_next(cluster):
    limit = RateLimitItemPerHour(10)
    key = limit.key_for("user")
    assert SlidingWindowCounterRateLimiter(storage(cluster.victim)).hit(limit, "user", cost=8)
    # A window lives for two periods, so this puts it half an hour past its end with no waiting.
    assert cluster.victim.client().expire(f"LIMITS:{{{key}}}", 1800)
    cluster.victim.kill()

    writer, reader = map(storage, cluster.survivors)
    assert SlidingWindowCounterRateLimiter(writer).hit(limit, "user", cost=5)
    previous, previous_ttl, current, _ = reader.get_sliding_window(key, limit.get_expiry())
    assert (previous, current) == (8, 5)
    assert 0 < previous_ttl <= 1800
    assert not SlidingWindowCounterRateLimiter(reader).hit(limit, "user", cost=5)


def test_reset_clears_every_limit_and_nothing_else(cluster):
    limit = RateLimitItemPerHour(1)
    users = ["ann", "bob", "cy"]
    limiter = FixedWindowRateLimiter(storage(cluster.victim))
    assert all(limiter.hit(limit, user) for user in users)
    cluster.victim.client().set("bystander", "here")
    cluster.victim.kill()

    assert storage(cluster.survivors[0]).reset() == len(users)
    limiter = FixedWindowRateLimiter(storage(cluster.survivors[1]))
    assert all(limiter.hit(limit, user) for user in users)
    assert cluster.survivors[1].client().get("bystander") == b"here"
