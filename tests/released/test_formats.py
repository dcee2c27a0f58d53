"""What version 0.1.0 wrote is still read, and what is written now still suits its readers.

The samples are that version's own output, and are never edited.
"""

import json
from dataclasses import asdict
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from stream_defence import Config, Restored, Status
from stream_defence.cli.app import execute
from stream_defence.frame import ColourTags
from stream_defence.media import wire
from stream_defence.media.protocols import StreamInfo
from tests.cli.support import write_clip

SAMPLES = Path(__file__).with_name("0.1.0")
GREEN = np.full((8, 16, 3), (59, 179, 39), np.uint8)
COLOUR = ColourTags(1, 2, 2)


def leaves(table, path=()):
    """Each value of nested objects, by the keys that lead to it."""
    if not isinstance(table, dict):
        return {path: table}
    return {at: leaf for key, value in table.items() for at, leaf in leaves(value, (*path, key)).items()}


def message(encoding):
    return [(SAMPLES / f"message-{encoding}.{part}").read_bytes() for part in ("json", "bin")]


@pytest.mark.parametrize(
    ("preset", "detail", "neighbours", "refinements"),
    [("live", 1, 4, 1), ("best", 1.5, 14, 3), ("paper", 1, 14, 1)],
)
def test_a_config_file_is_read(preset, detail, neighbours, refinements):
    expected = {"preset": preset, "detail": detail, "neighbours": neighbours, "refinements": refinements}
    assert asdict(Config.from_file(SAMPLES / f"{preset}.toml")).items() >= expected.items()


def test_the_benchmark_s_report_has_every_key_with_its_type(tmp_path, capfd):
    clip = write_clip(tmp_path / "zoo.mp4", frames=8)
    assert execute(["bench", str(clip), "--json", "--radius", "3"]) == 0
    now = leaves(json.loads(capfd.readouterr().out))
    then = leaves(json.loads((SAMPLES / "report.json").read_bytes()))
    del then["peak_memory_mb",]  # null on Windows
    assert {key: type(now.get(key)) for key in then} == {key: type(value) for key, value in then.items()}
    assert now["version",] == 1 and ("peak_memory_mb",) in now


@pytest.mark.parametrize("encoding", ["raw", "jpeg"])
def test_a_message_is_read(encoding):
    read = wire.decode(message(encoding))
    assert (read.rate, read.lossless, read.live, read.colour) == (25, True, False, COLOUR)
    frame = read.frame
    assert (frame.index, frame.pts_seconds, frame.last) == (0, 0, True)
    assert frame.status == Status(False, 0, 0, "any", "too_few_frames")
    assert np.abs(frame.image.astype(int) - GREEN).max() <= (encoding == "jpeg")


@pytest.mark.parametrize(("encoding", "jpeg"), [("raw", None), ("jpeg", 90)])
def test_the_same_frame_is_sent_with_the_same_keys_and_values(encoding, jpeg):
    text, pixels = message(encoding)
    then = json.loads(text)
    restored = Restored(GREEN, GREEN[..., 0], 0, Status(**then["status"]), 0.0, then["capture_time"])
    info = StreamInfo("green", 16, 8, Fraction(25), colour=COLOUR)
    header, payload = wire.encode(restored, info, last=True, lossless=True, jpeg=jpeg)
    assert leaves(json.loads(header)).items() >= leaves(then).items()
    assert payload == pixels if encoding == "raw" else payload[:3] == pixels[:3]
