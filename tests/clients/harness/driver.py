"""A client library in another language, run by one of the programs in `drivers/`.

A driver takes the release script, the master's name and the sentinels' ports as arguments. For
each line of words that it reads, it writes a line of JSON with one field: `value`, `disconnected`
or `error`. The loops and the clock stay here, so one check judges every library.

    acquire KEY TOKEN MILLISECONDS   SET NX PX; true or false
    release KEY TOKEN                EVALSHA, and EVAL after NOSCRIPT; 1 or 0
    fallbacks                        how often there was a NOSCRIPT
    incr KEY                         the sum
    multi KEY KEY                    MULTI, an INCR of each, EXEC; the two sums
"""

import json
import os
import subprocess
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from harness import tied_to_this_process
from harness.cluster import MASTER_NAME, Replica
from harness.locks import Lock

DRIVERS = Path(__file__).parent.parent / "drivers"

RELEASE = """
if redis.call('get', KEYS[1]) == ARGV[1] then
    return redis.call('del', KEYS[1])
end
return 0
"""


@dataclass(frozen=True)
class Library:
    # A full path, since another interpreter on PATH may not see Debian's packages.
    interpreter: str
    program: str
    has_sentinel: bool


LIBRARIES = {
    "node-redis": Library("/usr/bin/node", "node-redis.js", has_sentinel=False),
    "ruby-redis": Library("/usr/bin/ruby", "ruby-redis.rb", has_sentinel=True),
    "php-redis": Library("/usr/bin/php", "php-redis.php", has_sentinel=True),
}


class Driver:
    def __init__(self, library: Library, replica: Replica) -> None:
        arguments = [RELEASE, MASTER_NAME, *map(str, replica.sentinel_ports)]
        self.process = subprocess.Popen(
            tied_to_this_process(library.interpreter, str(DRIVERS / library.program), *arguments),
            env={**os.environ, "NODE_PATH": "/usr/share/nodejs"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def call(self, *words: object) -> Any:
        assert self.process.stdin
        assert self.process.stdout
        # A broken pipe is a ConnectionError, and must not pass for the loss of a replica.
        with suppress(BrokenPipeError):
            self.process.stdin.write(" ".join(map(str, words)) + "\n")
            self.process.stdin.flush()
        line = self.process.stdout.readline()
        assert line, f"the driver exited at {words}"
        reply = json.loads(line)
        if "disconnected" in reply:
            raise ConnectionError(reply["disconnected"])
        assert "error" not in reply, f"{words} failed"
        return reply["value"]

    def new_lock(self, lease: int) -> Lock:
        token = uuid.uuid4()
        return Lock(
            acquire=lambda: bool(self.call("acquire", "lock", token, lease * 1000)),
            release=lambda: bool(self.call("release", "lock", token)),
        )

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
