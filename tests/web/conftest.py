from collections.abc import Iterator
from pathlib import Path

import pytest
from harness import Daemon


def serve(folder: Path, tls: bool) -> Iterator[Daemon]:
    daemon = Daemon(folder, tls)
    yield daemon
    print(daemon.log())
    daemon.stop()


@pytest.fixture
def daemon(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Daemon]:
    yield from serve(tmp_path_factory.mktemp("d"), tls=False)


@pytest.fixture
def tls_daemon(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Daemon]:
    yield from serve(tmp_path_factory.mktemp("d"), tls=True)
