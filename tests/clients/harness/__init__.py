"""Starts a cluster, kills a replica under load, and judges what the clients saw.

Start from `cluster.Cluster` and `load.run_through_kill`.
"""

import time
from collections.abc import Callable

PATIENCE = 30
"""Seconds to wait for what must happen. Only a failing test waits that long."""


def wait_until(what: str, condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(0.01)


def tied_to_this_process(*command: str) -> list[str]:
    """The command, made to die with the tests even if they are killed."""
    return ["setpriv", "--pdeathsig", "KILL", *command]
