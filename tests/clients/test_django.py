"""Django's own Redis cache backend."""

from functools import partial

import pytest
from django.core.cache.backends.redis import RedisCache

from harness import PATIENCE, wait_until
from harness.counters import count_through_kill


def cache(*replicas):
    """Django writes to the first replica, and reads from the others if there are any."""
    return RedisCache(
        [replica.url for replica in replicas], {"OPTIONS": {"socket_timeout": PATIENCE}}
    )


def test_single_entries_outlive_the_replica_that_took_them(cluster):
    before, after = cache(cluster.victim, *cluster.survivors), cache(*cluster.survivors)
    before.set("page", {"title": "Café", "body": b"\x00\xff"})
    assert before.add("visits", 1)
    assert before.get("visits") == 1
    cluster.victim.kill()

    assert after.get("page") == {"title": "Café", "body": b"\x00\xff"}
    assert not after.add("visits", 100)
    assert after.incr("visits", 5) == 6
    assert after.decr("visits") == 5
    assert after.delete("page")
    assert not after.has_key("page")
    assert after.get("page", "default") == "default"
    with pytest.raises(ValueError, match="not found"):
        after.incr("page")


@pytest.mark.parametrize("timeout", [600, None])
def test_entries_are_set_read_and_deleted_in_bulk(cluster, timeout):
    entries = {f"key{number}": [number] for number in range(20)}
    assert cache(cluster.victim).set_many(entries, timeout) == []
    cluster.victim.kill()

    after, client = cache(*cluster.survivors), cluster.survivors[0].client()
    assert after.get_many([*entries, "missing"]) == entries
    for key in entries:
        ttl = client.ttl(after.make_key(key))
        assert 0 < ttl <= timeout if timeout else ttl == -1
    after.delete_many([*list(entries)[1:], "missing"])
    assert after.get_many(entries) == {"key0": [0]}


def test_touch_moves_and_removes_a_deadline(cluster):
    cache(cluster.victim).set("key", "value", 600)
    cluster.victim.kill()

    after = cache(*cluster.survivors)
    ttl = partial(cluster.survivors[1].client().ttl, after.make_key("key"))
    assert after.touch("key", 6000)
    assert ttl() > 600
    assert after.touch("key", None)
    assert ttl() == -1
    assert not after.touch("missing")
    assert after.touch("key", 1)
    wait_until("the entry expires", lambda: after.get("key") is None)


def test_clear_empties_the_cache_with_all_replicas_up_and_with_one_down(cluster):
    entries = {f"key{number}": number for number in range(20)}

    def fill_and_clear(replicas):
        cache(replicas[0]).set_many(entries)
        assert cache(replicas[1]).clear()
        for replica in replicas:
            assert cache(replica).get_many(entries) == {}

    fill_and_clear(cluster.replicas)
    cluster.victim.kill()
    fill_and_clear(cluster.survivors)


def test_no_increment_is_lost(cluster):
    cache(cluster.victim).set("n", 0, None)
    count_through_kill(
        cluster,
        lambda replica: partial(cache(replica).incr, "n"),
        lambda replica: cache(replica).get("n"),
        fails_over=False,
    )
