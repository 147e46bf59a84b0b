"""Debian's node-redis, ruby-redis and php-redis."""

from contextlib import ExitStack, closing

import pytest

from harness.counters import count_pairs, count_through_kill
from harness.driver import LIBRARIES, Driver
from harness.locks import LONG_LEASE, contend_through_kill


@pytest.fixture(params=LIBRARIES)
def library(request):
    return LIBRARIES[request.param]


@pytest.fixture
def start(cluster, library):
    with ExitStack() as cleanup:
        yield lambda replica: cleanup.enter_context(closing(Driver(library, replica)))


def test_a_lock_outlives_its_replica_and_only_its_token_releases_it(cluster, start):
    owner, rival = start(cluster.victim), start(cluster.survivors[0])
    theirs = rival.new_lock(LONG_LEASE)
    assert owner.call("acquire", "lock", "owner", LONG_LEASE * 1000)
    cluster.victim.kill()

    assert not theirs.acquire()
    assert not theirs.release()
    assert rival.call("fallbacks") == 1
    assert rival.call("release", "lock", "owner") == 1
    assert rival.call("fallbacks") == 1, "EVAL did not cache the script"
    assert theirs.acquire()


def test_a_lock_never_has_two_holders(cluster, library, start):
    contend_through_kill(
        cluster, lambda replica: start(replica).new_lock, fails_over=library.has_sentinel
    )


def test_no_increment_is_lost(cluster, library, start):
    def connect(replica):
        driver = start(replica)
        return lambda: driver.call("incr", "n")

    def read(replica):
        return int(replica.client().get("n"))

    count_through_kill(cluster, connect, read, fails_over=library.has_sentinel)


def test_no_transaction_is_lost_or_split(cluster, library, start):
    def connect(replica):
        driver = start(replica)
        return lambda: count_pairs(*driver.call("multi", "n", "n"))

    def read(replica):
        total = int(replica.client().get("n"))
        return count_pairs(total - 1, total)

    count_through_kill(cluster, connect, read, fails_over=library.has_sentinel)


def test_a_transaction_over_two_keys_is_answered_in_order(cluster, start):
    cluster.victim.client().set("b", 10)
    cluster.victim.kill()
    assert start(cluster.survivors[0]).call("multi", "a", "b") == [1, 11]
    assert cluster.survivors[1].client().mget("a", "b") == [b"1", b"11"]
