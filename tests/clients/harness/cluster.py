"""Three replicas on loopback."""

import os
import random
import socket
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import redis

from harness import PATIENCE, tied_to_this_process, wait_until

HOST = "127.0.0.1"
MASTER_NAME = "mymaster"
REPLICAS = 3

# Below the ephemeral range, so that no outgoing connection is given one of them.
CANDIDATE_PORTS = range(15_000, 30_000)


def reserve_port(cleanup: ExitStack) -> int:
    """Claims a TCP port by holding the UDP port of the same number, as the Rust tests do."""
    for port in random.sample(CANDIDATE_PORTS, 1000):
        with ExitStack() as claim, socket.socket() as probe:
            lock = claim.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            try:
                lock.bind((HOST, port))
                probe.bind((HOST, port))
            except OSError:
                continue
            cleanup.push(claim.pop_all())
            return port
    raise RuntimeError("no free port")


@dataclass
class Replica:
    port: int
    # Its own port first: a replica names itself as the master, so a client starts on this one.
    sentinel_ports: list[int]
    process: subprocess.Popen[bytes]
    log: Path

    @property
    def url(self) -> str:
        return f"redis://{HOST}:{self.port}"

    def client(self, **options: Any) -> redis.Redis:
        """A client of this replica alone. Made from a URL, it never resends, so errors show."""
        return redis.Redis.from_url(self.url, socket_timeout=PATIENCE, **options)

    def sentinel(self, **options: Any) -> redis.Sentinel:
        return redis.Sentinel(
            [(HOST, port) for port in self.sentinel_ports],
            sentinel_kwargs={"socket_timeout": PATIENCE, "protocol": options.get("protocol")},
            socket_timeout=PATIENCE,
            **options,
        )

    def failover_client(self, **options: Any) -> redis.Redis:
        """A client that starts on this replica, and finds another through Sentinel."""
        client: redis.Redis = self.sentinel(**options).master_for(MASTER_NAME)
        return client

    def is_running(self) -> bool:
        return self.process.poll() is None

    def is_ready(self) -> bool:
        assert self.is_running(), f"the replica on port {self.port} exited"
        try:
            with self.client() as client:
                info = client.info()
        except redis.ConnectionError:
            return False
        peers = [info.get(f"peer{number}") for number in range(1, REPLICAS + 1)]
        up = [peer for peer in peers if peer and peer["state"] == "up"]
        return info["loading"] == 0 and len(up) == REPLICAS - 1

    def kill(self) -> None:
        """`kill -9`."""
        assert self.is_running(), f"the replica on port {self.port} exited by itself"
        self.process.kill()
        self.process.wait()

    def discard(self) -> None:
        self.process.kill()
        self.process.wait()
        # pytest shows this only if the test fails.
        print(f"--- the replica on port {self.port}\n{self.log.read_text(errors='replace')}")


class Cluster:
    def __init__(self, replicas: list[Replica]) -> None:
        self.replicas = replicas
        self.victim = random.choice(replicas)
        self.survivors = [replica for replica in replicas if replica is not self.victim]

    @classmethod
    @contextmanager
    def start(cls, binary: str, folder: Path) -> Iterator[Self]:
        # A developer's own settings must not reach the replicas.
        env = {name: value for name, value in os.environ.items() if not name.startswith("QUORATE_")}
        with ExitStack() as cleanup:
            ports = [reserve_port(cleanup) for _ in range(REPLICAS)]
            peers = ",".join(f"{HOST}:{reserve_port(cleanup)}" for _ in range(REPLICAS))
            replicas = []
            for index, port in enumerate(ports):
                log = folder / f"replica-{index + 1}.log"
                flags = ["--id", str(index + 1), "--peers", peers, "--port", str(port)]
                with log.open("wb") as sink:
                    process = subprocess.Popen(
                        tied_to_this_process(binary, "serve", *flags),
                        env=env,
                        stdin=subprocess.DEVNULL,
                        stdout=sink,
                        stderr=sink,
                    )
                replica = Replica(port, ports[index:] + ports[:index], process, log)
                cleanup.callback(replica.discard)
                replicas.append(replica)
            for replica in replicas:
                wait_until(f"the replica on port {replica.port} is ready", replica.is_ready)

            cluster = cls(replicas)
            print(f"the victim is on port {cluster.victim.port}")
            yield cluster
            assert all(replica.is_running() for replica in cluster.survivors), "a survivor exited"
