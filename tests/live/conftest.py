import subprocess

import pytest


@pytest.fixture
def spawn():
    """Starts programs, and kills those that are still running when the test ends."""
    started = []

    def start(command, **options):
        started.append(subprocess.Popen(command, **options))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()
