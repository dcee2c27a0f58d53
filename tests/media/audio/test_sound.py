"""The sound of sources that can be read only once, judged in the recording."""

import socket
import subprocess
import sys
from collections import defaultdict

import numpy as np
import pytest

from stream_defence.media.audio.decode import SoundClock
from stream_defence.media.audio.feed import SAMPLE_RATE, Chunk, SoundFeed, SoundTrack
from stream_defence.sinks import open_sinks
from stream_defence.sources import SourceOptions, open_source
from stream_defence.sources.live.connection import Connection
from tests.rigs.clapper import FRAME_SECONDS, Playback, Pump, film, write_film
from tests.rigs.support import PATIENCE_SECONDS, free_port, number_of, until

PATIENT = SourceOptions(timeout_seconds=PATIENCE_SECONDS)
FROM_STDIN = """
import sys
from stream_defence.sinks import open_sinks
from stream_defence.sources import open_source
from tests.rigs.clapper import Pump
Pump(open_source("-"), open_sinks(sys.argv[1:])).join()
"""


@pytest.fixture
def served_offsets(monkeypatch):
    """Gives how late each beep was for its frame as it arrived, by the stream's own timestamps."""
    pictures, take = defaultdict(list), Connection.take

    def spy(connection, *arguments):
        pictures[connection].append(take(connection, *arguments))
        return pictures[connection][-1]

    def offsets():
        for taken in pictures.values():
            loud = np.concatenate(
                [
                    chunk.seconds + np.flatnonzero(np.abs(chunk.samples[0]) > 0.2) / chunk.rate
                    for picture in taken
                    for chunk in picture.sound
                ]
            )
            beeps = loud[np.diff(loud, prepend=-np.inf) > 0.3]
            claps = [picture.stamp for picture in taken if number_of(picture.frame.image) % 25 == 0]
            yield from (min(beeps - stamp, key=abs) for stamp in claps)

    monkeypatch.setattr(Connection, "take", spy)
    return offsets


@pytest.mark.parametrize(("scheme", "sound"), [("rtsp", "pcm_mulaw"), ("rtmp", "aac")])
def test_in_step_before_and_after_the_server_is_killed(
    mediamtx, spawn, served_offsets, tmp_path, scheme, sound
):
    server, notices = mediamtx(), []

    def publish():
        # By RTMP, as MediaMTX times the tracks of ffmpeg's RTSP by their arrival.
        rate = ["-ar", 8000] * (sound != "aac")
        spawn(film(*rate, "-f", "flv", server.url("rtmp"), paced=True, sound=sound))
        server.await_stream()

    publish()
    source = open_source(server.url(scheme), options=PATIENT, notify=notices.append)
    with Pump(source, open_sinks([tmp_path / "out.mp4"])) as pump:
        pump.await_more(45)
        server.kill()
        server.start()
        publish()
        until(lambda: len(notices) > 1)
        pump.await_more(55)
    played = Playback(tmp_path / "out.mp4")
    # For RTSP, MediaMTX lines the tracks up by when their packets came, which a busy machine upsets.
    served = np.array([*served_offsets()] if scheme == "rtsp" else [0])
    assert len(played.offsets()) >= 2
    assert all(np.nanmin(np.abs(served - offset)) < FRAME_SECONDS for offset in played.offsets())
    assert played.sound_seconds == pytest.approx(played.times[-1], abs=0.5), "silence fills the outage"


def test_udp_in_step_across_dropped_frames_and_a_new_clock(spawn, tmp_path):
    url = f"udp://127.0.0.1:{free_port(socket.SOCK_DGRAM)}"
    sender = spawn(film("-f", "mpegts", f"{url}?pkt_size=1316", paced=True))
    source = open_source(url, options=PATIENT)
    frames = source.frames
    source.frames = lambda: (frame for n, frame in enumerate(frames()) if not 3 < n < 15)
    with Pump(source, open_sinks([tmp_path / "out.mkv"])) as pump:
        pump.await_more(55)
        sender.kill()
        spawn(film("-output_ts_offset", 5000, "-f", "mpegts", f"{url}?pkt_size=1316", paced=True))
        pump.await_more(80)
    Playback(tmp_path / "out.mkv").assert_in_step(2)


@pytest.mark.parametrize(("name", "out"), [("zoo.ts", "out.mp4"), ("zoo.mkv", "out.webm")])
def test_standard_input(tmp_path, name, out):
    data = write_film(tmp_path / name, 3).read_bytes()
    subprocess.run([sys.executable, "-c", FROM_STDIN, tmp_path / out], input=data, check=True)
    played = Playback(tmp_path / out)
    played.assert_in_step(2)
    assert (len(played.times), played.sound_seconds) == (75, pytest.approx(3, abs=0.1))


@pytest.mark.parametrize("ranges", [True, False])
def test_an_mp4_on_a_web_server_with_or_without_ranges(site, tmp_path, ranges):
    # Large enough that FFmpeg cannot seek within what it has buffered.
    write_film(tmp_path / "zoo.mp4", 3, "-vf", "scale=320:240,noise=alls=9:allf=t", "-crf", 15)
    assert (tmp_path / "zoo.mp4").stat().st_size > 500_000
    site.ranges, notices = ranges, []
    source = open_source(f"{site.url}/zoo.mp4", options=PATIENT, notify=notices.append)
    Pump(source, open_sinks([tmp_path / "out.mkv"])).join()
    played = Playback(tmp_path / "out.mkv")
    played.assert_in_step(2)
    assert len(played.times) == 75
    assert ["downloaded first" in notice for notice in notices] == [True] * (not ranges)


def test_sound_that_outlasts_the_pictures_is_kept(site, tmp_path):
    write_film(tmp_path / "zoo.mkv", 2, "-vf", "trim=end=1")
    Pump(open_source(f"{site.url}/zoo.mkv", options=PATIENT), open_sinks([tmp_path / "out.mkv"])).join()
    played = Playback(tmp_path / "out.mkv")
    assert (len(played.times), played.sound_seconds) == (25, pytest.approx(2, abs=0.1))


@pytest.mark.parametrize("lead", [-3, 0, 3], ids=["sound behind", "together", "sound ahead"])
@pytest.mark.parametrize("restart", [0.0, 5000.0])
def test_sound_follows_the_pictures_to_a_new_clock(lead, restart):
    feed = SoundFeed([SoundTrack("mono")])
    listener, clock = feed.listen(), SoundClock(feed)
    stamps = [7 + n / 10 for n in range(20)] + [restart + n / 10 for n in range(20)]
    chunks = [Chunk(0, stamp, np.zeros((1, SAMPLE_RATE // 10), np.float32)) for stamp in stamps]
    sent = 0
    for n, stamp in enumerate(stamps):
        due = max(0, n + 1 + lead)
        clock.follow(stamp, n / 10, chunks[sent:due])
        sent = due
    clock.finish(chunks[sent:], final=True)
    assert [chunk.seconds for chunk in listener.take_until(1e9)] == pytest.approx([n / 10 for n in range(40)])
