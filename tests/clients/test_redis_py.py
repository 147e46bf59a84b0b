"""redis-py, over both RESP2 and RESP3."""

from dataclasses import replace
from functools import partial

import pytest
import redis
from redis.backoff import NoBackoff
from redis.exceptions import LockNotOwnedError
from redis.retry import Retry

from harness import PATIENCE
from harness.cluster import HOST, MASTER_NAME
from harness.counters import check_values, count_pairs, count_through_kill
from harness.load import History, run_through_kill
from harness.locks import LONG_LEASE, Lock, contend_through_kill, true_unless

pytestmark = pytest.mark.parametrize("protocol", [2, 3], ids=["resp2", "resp3"])


def read_counter(replica, key="n"):
    return int(replica.client().get(key))


def test_a_lock_never_has_two_holders(cluster, protocol):
    def new_lock(client, lease):
        lock = client.lock("lock", timeout=lease, blocking=False)
        return Lock(lock.acquire, true_unless(LockNotOwnedError, lock.release))

    contend_through_kill(
        cluster,
        lambda replica: partial(new_lock, replica.failover_client(protocol=protocol)),
        fails_over=True,
    )


def test_a_lock_is_still_its_owners_after_a_failover(cluster, protocol):
    owner = cluster.victim.failover_client(protocol=protocol, retry=Retry(NoBackoff(), 3))
    other = cluster.survivors[0].client(protocol=protocol)
    lock, rival = (client.lock("lock", LONG_LEASE, blocking=False) for client in (owner, other))
    assert lock.acquire()
    cluster.victim.kill()

    assert not rival.acquire()
    assert lock.owned()
    assert lock.extend(LONG_LEASE)
    assert other.ttl("lock") > LONG_LEASE
    assert lock.reacquire()
    assert 0 < other.ttl("lock") <= LONG_LEASE
    lock.release()
    assert rival.acquire()


def test_a_dead_owners_lock_is_free_once_its_lease_ends(cluster, protocol):
    assert cluster.victim.client(protocol=protocol).lock("lock", timeout=0.2).acquire()
    cluster.victim.kill()
    lock = cluster.survivors[0].client(protocol=protocol).lock("lock", LONG_LEASE)
    assert lock.acquire(blocking_timeout=PATIENCE)


@pytest.mark.parametrize("resends", [0, 3], ids=["reporting", "resending"])
def test_no_increment_is_lost(cluster, protocol, resends):
    def connect(replica):
        client = replica.failover_client(protocol=protocol, retry=Retry(NoBackoff(), resends))
        return partial(client.incr, "n")

    count_through_kill(cluster, connect, read_counter, fails_over=True)


def test_no_increment_made_with_watch_is_lost(cluster, protocol):
    def increment(client):
        try:
            with client.pipeline() as pipeline:
                pipeline.watch("n")
                value = int(pipeline.get("n") or 0) + 1
                pipeline.multi()
                pipeline.set("n", value)
                assert pipeline.execute() == [True]
        except redis.WatchError as error:
            # redis-py reports a connection lost at any point after WATCH this way too.
            if "ConnectionError" in str(error):
                raise ConnectionError from error
            return None
        return value

    def connect(replica):
        return partial(increment, replica.failover_client(protocol=protocol))

    count_through_kill(cluster, connect, read_counter, fails_over=True)


def test_watch_sees_a_write_through_a_replica_that_then_dies(cluster, protocol):
    client = cluster.survivors[0].client(protocol=protocol)
    client.set("key", "first")
    with client.pipeline() as pipeline:
        pipeline.watch("key")
        # The value ends as it began, and yet it has changed.
        cluster.victim.client().set("key", "second")
        cluster.victim.client().set("key", "first")
        cluster.victim.kill()
        pipeline.multi()
        pipeline.set("key", "third")
        with pytest.raises(redis.WatchError, match="Watched variable changed"):
            pipeline.execute()
    assert client.get("key") == b"first"


def test_no_transaction_is_lost_or_split(cluster, protocol):
    def connect(replica):
        client = replica.failover_client(protocol=protocol)
        return lambda: count_pairs(*client.pipeline().incr("n").incr("n").execute())

    def read(replica):
        total = read_counter(replica)
        return count_pairs(total - 1, total)

    count_through_kill(cluster, connect, read, fails_over=True)


def test_the_default_pipeline_answers_in_order_over_several_keys(cluster, protocol):
    pipeline = cluster.victim.client(protocol=protocol).pipeline()
    pipeline.set("text", "a").incr("n").hset("hash", "field", "b").append("text", "c")
    pipeline.rpush("list", "d", "e").expire("n", LONG_LEASE).get("missing")
    assert pipeline.execute() == [True, 1, 1, 2, 2, True, None]
    cluster.victim.kill()

    pipeline = cluster.survivors[0].client(protocol=protocol).pipeline()
    pipeline.get("text").incr("text").hgetall("hash").lrange("list", 0, -1).incr("n")
    text, error, *rest = pipeline.execute(raise_on_error=False)
    assert text == b"ac"
    assert "not an integer" in str(error)
    assert rest == [{b"field": b"b"}, [b"d", b"e"], 2]


def test_the_default_pipeline_loses_no_increment_of_any_key(cluster, protocol):
    def connect(replica):
        client = replica.failover_client(protocol=protocol)
        return lambda: dict(zip("ab", client.pipeline().incr("a").incr("b").execute(), strict=True))

    history = run_through_kill(cluster, connect, fails_over=True)
    for key in "ab":
        acks = [replace(ack, value=ack.value[key]) for ack in history.acks]
        for survivor in cluster.survivors:
            check_values(History(acks, history.in_doubt), read_counter(survivor, key))


def test_sentinel_names_a_live_replica_before_and_after_a_kill(cluster, protocol):
    sentinel = cluster.victim.sentinel(protocol=protocol, min_other_sentinels=2)
    assert sentinel.discover_master(MASTER_NAME) == (HOST, cluster.victim.port)
    assert sentinel.discover_slaves(MASTER_NAME) == []
    others = cluster.victim.client(protocol=protocol).sentinel_sentinels(MASTER_NAME)
    survivors = {(HOST, survivor.port) for survivor in cluster.survivors}
    assert {(other["ip"], other["port"]) for other in others} == survivors
    sentinel.master_for(MASTER_NAME).set("key", "value")
    cluster.victim.kill()

    assert sentinel.discover_master(MASTER_NAME) in survivors
    assert sentinel.master_for(MASTER_NAME).get("key") == b"value"
    assert sentinel.slave_for(MASTER_NAME).get("key") == b"value"


def receive(subscriber):
    message = subscriber.get_message(timeout=PATIENCE)
    assert message, "no message came"
    return message["type"], message["channel"], message["data"]


def test_a_message_reaches_the_subscribers_of_every_live_replica_in_order(cluster, protocol):
    subscribers = {}
    for replica in cluster.replicas:
        by_name, by_pattern = (replica.client(protocol=protocol).pubsub() for _ in range(2))
        by_name.subscribe("news")
        by_pattern.psubscribe("n*")
        assert receive(by_name) == ("subscribe", b"news", 1)
        assert receive(by_pattern) == ("psubscribe", b"n*", 1)
        subscribers[replica.port] = {"message": by_name, "pmessage": by_pattern}

    def publish_through_each(replicas):
        for source in replicas:
            publisher = source.client(protocol=protocol)
            texts = [f"{number} from {source.port}".encode() for number in range(10)]
            publisher.publish("other", "unheard")
            for text in texts:
                publisher.publish("news", text)
            for replica in replicas:
                for kind, subscriber in subscribers[replica.port].items():
                    received = [receive(subscriber) for _ in texts]
                    assert received == [(kind, b"news", text) for text in texts]

    publish_through_each(cluster.replicas)
    cluster.victim.kill()
    publish_through_each(cluster.survivors)


def test_a_subscriber_of_the_killed_replica_subscribes_again_elsewhere(cluster, protocol):
    client = cluster.victim.failover_client(protocol=protocol, retry=Retry(NoBackoff(), 3))
    subscriber = client.pubsub()
    subscriber.subscribe("news")
    assert receive(subscriber) == ("subscribe", b"news", 1)
    cluster.victim.kill()

    assert receive(subscriber) == ("subscribe", b"news", 1)
    for survivor in cluster.survivors:
        survivor.client(protocol=protocol).publish("news", "again")
        assert receive(subscriber) == ("message", b"news", b"again")
