import pytest

from stream_defence.cli.app import execute
from tests.cli.support import write_clip


@pytest.fixture(scope="session")
def clip(tmp_path_factory):
    """20 frames of 160x96 at 30 fps."""
    return write_clip(tmp_path_factory.mktemp("clip") / "zoo.mp4", frames=20)


@pytest.fixture
def cli(capfdbinary, tmp_path, monkeypatch):
    """Runs a command in this process, in an empty folder: gives its exit code, output and messages."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        code = execute([str(argument) for argument in arguments])
        out, err = capfdbinary.readouterr()
        return code, out, [line for line in err.decode().splitlines() if not line.startswith("compiling")]

    return call
