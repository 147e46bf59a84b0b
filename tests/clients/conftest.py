import os
from collections.abc import Iterator
from pathlib import Path

import pytest

pytest.register_assert_rewrite("harness")

from harness.cluster import Cluster  # noqa: E402


@pytest.fixture
def cluster(tmp_path: Path) -> Iterator[Cluster]:
    """A new cluster for each test: every replica is up, and none knows a key or a script."""
    binary = os.environ.get("QUORATE_BINARY")
    if not binary:
        pytest.fail("QUORATE_BINARY is not set: run scripts/test-clients")
    with Cluster.start(binary, tmp_path) as started:
        yield started
