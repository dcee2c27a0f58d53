"""The examples in README.md and docs/.

A block that opens with ```sh test or ```python test is run, in a folder that holds a short `zoo.mp4`
and whatever the page's earlier blocks left. Adding `publisher` starts a ZeroMQ publisher on
port 5555 beside it, and a ```toml test NAME block is saved as NAME. In every other sh block, each
`stream-defence` command must at least parse.
"""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

import pytest
from typer.main import get_command

from stream_defence.cli.app import app
from tests.cli.support import COMMAND, COMPILE_SECONDS, write_clip
from tests.rigs.publishing import publish, sink_for
from tests.rigs.support import free_port

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("README.md"), *ROOT.glob("docs/*.md")])


def blocks(page):
    """Each fenced block's opening words, and its text."""
    found = re.findall(r"^```(.*)\n((?s:.*?))^```$", page.read_text(encoding="utf-8"), re.MULTILINE)
    return [(opening.split(), text) for opening, text in found]


def execute(language, text, folder):
    shell = f'stream-defence() {{ {shlex.join(COMMAND)} "$@"; }}\n{text}'
    command = {"sh": ["bash", "-euo", "pipefail", "-c", shell], "python": [sys.executable, "-c", text]}[
        language
    ]
    with subprocess.Popen(command, cwd=folder, stdin=subprocess.DEVNULL, start_new_session=True) as process:
        try:
            assert process.wait(COMPILE_SECONDS) == 0, text
        finally:
            with suppress(ProcessLookupError):  # What the example left in the background.
                os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def publisher(port):
    sink = sink_for(1, f"tcp://127.0.0.1:{port}")
    with ThreadPoolExecutor() as pool:
        pool.submit(publish, sink, 12)
        try:
            yield
        finally:
            sink.interrupt()


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write_clip(tmp_path_factory.mktemp("docs") / "zoo.mp4", frames=9)


@pytest.mark.skipif(os.name != "posix", reason="the examples are for a POSIX shell")
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any("test" in words for words, _ in blocks(page))],
    ids=lambda page: page.name,
)
def test_the_marked_examples_run(page, clip, tmp_path):
    shutil.copy(clip, tmp_path)
    for words, text in blocks(page):
        if "test" not in words:
            continue
        if words[0] == "toml":
            (tmp_path / words[2]).write_text(text)
            continue
        port = str(free_port())
        with publisher(port) if "publisher" in words else nullcontext():
            execute(words[0], text.replace("5555", port), tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_command_parses(page):
    commands = get_command(app).commands
    for words, text in blocks(page):
        lines = text.replace("\\\n", " ") if words[:1] == ["sh"] else ""
        for name, rest in re.findall(
            r"(?:^|[ /])stream-defence +([a-z]+)([^|&;<>#\n]*)", lines, re.MULTILINE
        ):
            assert name in commands
            if "--help" not in rest:
                commands[name].make_context(name, shlex.split(rest))


def test_every_option_is_documented():
    manual = (ROOT / "docs/cli.md").read_text(encoding="utf-8")
    for name, command in get_command(app).commands.items():
        assert f"stream-defence {name}" in manual
        for option in (option for parameter in command.params for option in parameter.opts):
            assert not option.startswith("--") or f"`{option}" in manual, f"{name} {option}"
