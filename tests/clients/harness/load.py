"""Clients that keep working while a replica is killed. All times are CLOCK_MONOTONIC."""

import random
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import redis

from harness import PATIENCE, wait_until
from harness.cluster import Cluster, Replica

T = TypeVar("T")

Step = Callable[[], T | None]
"""One attempt at some work. None means that it was refused, as by a lock that is taken."""

DISCONNECTED = (ConnectionError, redis.ConnectionError)

QUOTA = 20
"""The steps that each client must complete before the kill, and again after it."""

MAX_ATTEMPTS = 10_000
"""For each client, on each side of the kill."""


@dataclass(frozen=True)
class Ack(Generic[T]):
    value: T
    sent: float
    answered: float


@dataclass
class History(Generic[T]):
    acks: list[Ack[T]]
    # The steps that may have taken effect with no acknowledgement, or twice.
    in_doubt: int


@dataclass
class Run:
    """What the clients share with the thread that kills."""

    kill_begun: threading.Event = field(default_factory=threading.Event)
    killed: threading.Event = field(default_factory=threading.Event)
    abandoned: threading.Event = field(default_factory=threading.Event)


class Client(Generic[T]):
    def __init__(self, step: Step[T], run: Run, *, on_victim: bool, fails_over: bool) -> None:
        self.step = step
        self.run = run
        self.on_victim = on_victim
        self.fails_over = fails_over
        self.acks: list[Ack[T]] = []
        self.disconnections = 0

    def work(self) -> None:
        self.repeat_until(self.run.killed.is_set)
        self.run.killed.wait(PATIENCE)
        if self.on_victim and not self.fails_over:
            self.repeat_until(lambda: self.disconnections > 0)
            assert self.disconnections > 0, "a client of the killed replica noticed nothing"
        else:
            goal = len(self.acks) + QUOTA
            self.repeat_until(lambda: len(self.acks) >= goal)
            assert len(self.acks) >= goal, "a client's work did not go on after the kill"

    def repeat_until(self, done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + PATIENCE
        for _ in range(MAX_ATTEMPTS):
            if done() or self.run.abandoned.is_set() or time.monotonic() > deadline:
                return
            self.attempt()

    def attempt(self) -> None:
        sent, value = time.monotonic(), None
        try:
            value = self.step()
        except DISCONNECTED:
            if not (self.on_victim and self.run.kill_begun.is_set()):
                raise
            self.disconnections += 1
        if value is not None:
            self.acks.append(Ack(value, sent, time.monotonic()))
        # Without a pause, the client that has just won a lock or a WATCH wins the next too.
        time.sleep(random.uniform(0, 0.01 if value is None else 0.002))


def run_through_kill(
    cluster: Cluster, connect: Callable[[Replica], Step[T]], *, fails_over: bool
) -> History[T]:
    """Runs a client on each survivor and two on the victim, and kills it in mid-run.

    Any error fails the test, except that the victim's clients may lose their connections. Every
    client must go on working afterwards; those of the victim only if `fails_over`.
    """
    run = Run()
    clients = [
        Client(connect(replica), run, on_victim=replica is cluster.victim, fails_over=fails_over)
        for replica in (cluster.victim, *cluster.replicas)
    ]
    pool = ThreadPoolExecutor(len(clients))
    try:
        futures = [pool.submit(client.work) for client in clients]

        def raise_any_failure() -> None:
            for future in futures:
                if future.done():
                    future.result()

        def all_are_busy() -> bool:
            raise_any_failure()
            return all(len(client.acks) >= QUOTA for client in clients)

        wait_until("every client has done some work", all_are_busy)
        run.kill_begun.set()
        cluster.victim.kill()
        run.killed.set()
        for future in futures:
            future.result(2 * PATIENCE)
    finally:
        print("steps completed by each client:", [len(client.acks) for client in clients])
        run.abandoned.set()
        run.killed.set()
        # A client that hangs is freed when the replicas are killed, which comes after this.
        pool.shutdown(wait=False)

    # Each of the victim's clients had at most one step in flight. Whether it then failed or was
    # silently resent, no other step can have reached a replica and gone unanswered.
    in_doubt = sum(client.on_victim for client in clients)
    return History([ack for client in clients for ack in client.acks], in_doubt)
