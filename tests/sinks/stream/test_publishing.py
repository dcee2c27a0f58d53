"""Streams sent to real peers on loopback, and recorded from them by ffmpeg."""

import io
import itertools
import shutil
import signal
import socket
import subprocess
from contextlib import suppress

import av
import numpy as np
import pytest

from stream_defence.errors import SinkError, UsageError
from stream_defence.media.network import has_srt
from stream_defence.media.protocols import ignore
from stream_defence.pipeline import PacedSource
from stream_defence.pipeline.outputs import Outputs
from stream_defence.sinks import SinkOptions, open_sinks
from stream_defence.sinks.stream import sink as stream
from stream_defence.sinks.stream import supervisor
from stream_defence.sinks.stream.job import usual_bitrate
from stream_defence.sources import open_source
from tests.pipeline.doubles import Recorder, our_threads
from tests.rigs.clapper import Playback, Pump, write_film
from tests.rigs.mediamtx import PASSWORD, USER
from tests.rigs.support import PATIENCE_SECONDS, X264, encode, free_port, until


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    """Long enough for any test here, even on a busy machine."""
    return write_film(tmp_path_factory.mktemp("clip") / "zoo.mp4", 60)


def record(url, path, seconds=2.2):
    transport = ["-rtsp_transport", "tcp"] * url.startswith("rtsp")
    command = [
        shutil.which("ffmpeg"),
        "-v",
        "error",
        "-nostdin",
        "-y",
        *transport,
        "-analyzeduration",
        "2400000" if url.startswith("rtmp") else "1200000",  # longer than the wait for a key frame
    ]
    command += ["-i", url, "-t", str(seconds), "-c", "copy", path]
    subprocess.run(command, check=True, timeout=PATIENCE_SECONDS)
    return Playback(path)


@pytest.mark.parametrize("scheme", ["rtmp", "rtsp"])
def test_a_server_that_is_killed_gets_picture_and_sound_in_step_again(
    mediamtx, clip, tmp_path, scheme, monkeypatch
):
    monkeypatch.setattr(supervisor, "SETTLED_SECONDS", 0.5)
    monkeypatch.setattr("stream_defence.pipeline.pacing.MOST_SKIPPED", 0)  # the camera must leave no gap
    server, notices, other = mediamtx(), [], Recorder()
    sinks = [*open_sinks([server.url(scheme, "live/s3cret")], notify=notices.append), other]
    with Pump(PacedSource(open_source(clip)), sinks) as pump:
        server.await_stream("live/s3cret")
        until(lambda: sinks[0]._supervisor.reached)  # the server logs a stream before it answers
        server.kill()
        until(lambda: any(notice.startswith("lost") for notice in notices))
        pump.await_more(5)
        server.start()
        server.await_stream("live/s3cret")
        played = record(
            server.url("rtmp", "live/s3cret"), tmp_path / "seen.mkv", 4.6 if scheme == "rtmp" else 3
        )
    assert sorted(played.codecs) == ["aac", "h264"]
    played.assert_in_step()
    assert max(np.diff(played.key_times)) < (2.5 if scheme == "rtmp" else 1.5)
    assert (other.ending, len(other.written)) == ("finished", len(pump.frames))
    assert any("is taking the stream" in notice for notice in notices)
    assert scheme == "rtsp" or "s3cret" not in str(notices)
    assert not our_threads()


def test_udp_reaches_a_player_that_starts_late_and_one_that_follows_it(clip, tmp_path):
    url = f"udp://127.0.0.1:{free_port(socket.SOCK_DGRAM)}"
    with Pump(open_source(clip), open_sinks([url])) as pump:
        pump.await_more(5)
        assert record(url, tmp_path / "first.mkv", 1.2).numbers
        played = record(url, tmp_path / "second.mkv", 3)
    played.assert_in_step()
    assert len(pump.frames) < 1500, "a file is sent at its own rate"


def test_a_file_arrives_whole_and_the_bit_rate_is_kept_to(tmp_path, spawn):
    noisy = encode(tmp_path / "noise.mkv", "-vf", "noise=alls=60:allf=t", *X264, size="160x120", frames=50)
    sizes = []
    for bitrate in (100_000, 800_000):
        path = tmp_path / f"{bitrate}.flv"
        assert len(published(lambda: open_source(noisy), path, spawn, bitrate=bitrate).times) == 50
        sizes.append(path.stat().st_size * 8 / 2 / bitrate)
    assert all(0.5 < size < 1.6 for size in sizes), sizes


def published(source, path, spawn, notify=ignore, **options):
    """What an RTMP server gets."""
    url = f"rtmp://127.0.0.1:{free_port()}/live/zoo"
    server = spawn([shutil.which("ffmpeg"), "-v", "quiet", "-listen", "1", "-i", url, "-c", "copy", path])

    def sent():
        with suppress(SinkError):  # it is not listening yet
            return Pump(source(), open_sinks([url], options=SinkOptions(**options), notify=notify)).join()

    until(sent)
    server.wait(PATIENCE_SECONDS)
    return Playback(path)


def test_a_slow_camera_gets_silence_and_key_frames_and_bits_by_the_clock(tmp_path, spawn):
    noisy = encode(tmp_path / "noise.mkv", "-vf", "noise=alls=60:allf=t", *X264, size="160x120", frames=100)

    def a_fifth():
        source = open_source(noisy)
        frames, source.frames = source.frames, lambda: itertools.islice(frames(), 0, None, 5)
        return source

    played = published(a_fifth, tmp_path / "seen.flv", spawn, bitrate=400_000)
    assert (sorted(played.codecs), played.beeps) == (["aac", "h264"], [])
    assert played.sound_seconds == pytest.approx(3.8, abs=0.2)
    assert np.diff(played.key_times) == pytest.approx([2], abs=0.01)
    assert 0.6 < (tmp_path / "seen.flv").stat().st_size * 8 / 4 / 400_000 < 1.4


def test_rtmp_has_a_constant_rate_that_suits_the_services_however_plain_the_picture(tmp_path, spawn):
    plain, path = encode(tmp_path / "plain.mkv", *X264, frames=90, colour="red"), tmp_path / "seen.flv"
    assert published(lambda: open_source(plain), path, spawn).key_times == pytest.approx([0, 2], abs=0.05)
    with av.open(path) as container:
        sizes = [packet.size for packet in container.demux(video=0) if packet.size]
    assert [8 * sum(sizes[n : n + 25]) for n in (25, 50)] == pytest.approx([3e6] * 2, rel=0.02)
    assert [usual_bitrate(url, 1920, 1080, 60) for url in ("rtmps://a", "udp://a")] == [5_800_000, 12_441_600]


def test_surround_sound_is_mixed_down(tmp_path, spawn):
    surround = write_film(tmp_path / "zoo.mkv", 1.6, "-af", "pan=5.1|FC=2*c0")
    assert published(lambda: open_source(surround), tmp_path / "seen.flv", spawn).beeps
    with av.open(tmp_path / "seen.flv") as container:
        assert next(container.decode(audio=0)).layout.name == "stereo"


@pytest.mark.parametrize(("given", "sent"), [(44100, 44100), (16000, 48000)])
def test_sound_keeps_a_rate_that_services_take_or_is_named(tmp_path, spawn, given, sent):
    film, notices = write_film(tmp_path / "zoo.mkv", 1.8, "-ar", given), []
    published(lambda: open_source(film), tmp_path / "seen.flv", spawn, notices.append).assert_in_step()
    with av.open(tmp_path / "seen.flv") as container:
        assert next(container.decode(audio=0)).sample_rate == sent
    assert any(f"({given} Hz becomes {sent})" in notice for notice in notices) == (given != sent)


def test_an_only_sink_that_never_comes_back_is_an_error(mediamtx, clip):
    server, notices = mediamtx(), []
    pump = Pump(open_source(clip), open_sinks([server.url("rtmp")], notify=notices.append))
    server.await_stream()
    server.kill()
    until(lambda: any(notice.startswith("lost") for notice in notices))
    pump.source.interrupt()
    with pytest.raises(SinkError, match="was lost for the last"):
        pump.join()


@pytest.mark.parametrize(("cores", "profile"), [(1, "High"), (0.001, "Constrained Baseline")])
def test_a_stream_gets_a_preset_that_the_machine_can_afford(monkeypatch, cores, profile):
    """Only the quickest preset makes do with the baseline profile."""
    monkeypatch.setattr("stream_defence.media.encode.codecs.usable_cores", lambda: cores)
    with socket.socket(type=socket.SOCK_DGRAM) as player:
        player.bind(("127.0.0.1", 0))
        player.settimeout(PATIENCE_SECONDS)
        sinks = open_sinks([f"udp://127.0.0.1:{player.getsockname()[1]}"])
        with Pump(open_source(itertools.repeat(np.zeros((48, 64, 3), np.uint8))), sinks):
            received = b"".join(player.recv(2048) for _ in range(8))
    with av.open(io.BytesIO(received), format="mpegts") as container:
        assert container.streams.video[0].codec_context.profile == profile


@pytest.mark.parametrize("scheme", ["rtmp", "rtsp"])
def test_a_server_that_says_nothing_holds_nothing_up_and_is_an_error_at_the_end(
    clip, tmp_path, scheme, monkeypatch
):
    monkeypatch.setattr(stream, "FINISH_SECONDS", 0.1)
    source = PacedSource(open_source(clip))
    with socket.create_server(("127.0.0.1", 0)) as silent:
        silent.settimeout(PATIENCE_SECONDS)
        url = f"{scheme}://127.0.0.1:{silent.getsockname()[1]}/live/zoo"
        outputs = Outputs(open_sinks([url, tmp_path / "kept.mkv"]), lambda: None)
        pump = Pump(source, [outputs])
        with silent.accept()[0]:
            pump.await_more(10)
            source.interrupt()
            with pytest.raises(SinkError, match="nothing was streamed to .*did not answer"):
                pump.join()
    assert len(Playback(tmp_path / "kept.mkv").times) == len(pump.frames)


def test_a_frozen_server_misses_frames_and_is_connected_to_afresh(mediamtx, monkeypatch):
    monkeypatch.setattr(stream, "FINISH_SECONDS", 0.1)
    server, notices = mediamtx(), []
    noise = np.random.default_rng(0).integers(0, 255, (8, 360, 640, 3), np.uint8)
    source = PacedSource(open_source(noise[n % 8] for n in range(3000)))
    sinks = open_sinks([server.url("rtmp")], options=SinkOptions(bitrate=200_000_000), notify=notices.append)
    with pytest.raises(SinkError, match="was lost"), Pump(source, sinks):
        server.await_stream()
        server.process.send_signal(signal.SIGSTOP)
        until(lambda: any("not keeping up" in notice for notice in notices))
        monkeypatch.setattr(supervisor, "STALL_SECONDS", 1.5)
        until(lambda: any("did not answer in time); retrying" in notice for notice in notices))


def test_an_rtmp_server_that_keeps_hanging_up_is_an_error_at_the_end(mediamtx, clip, monkeypatch):
    monkeypatch.setattr(supervisor, "SETTLED_SECONDS", 3600)
    sinks = open_sinks([mediamtx().url("rtmp", "unknown")])  # a path that nobody may publish to
    pump = Pump(open_source(clip), sinks)
    until(lambda: sinks[0]._supervisor and sinks[0]._supervisor.reached and sinks[0]._supervisor.failed)
    pump.source.interrupt()
    with pytest.raises(SinkError, match="nothing was streamed .*wrong key or password"):
        pump.join()


def test_a_wrong_password_is_named_and_never_shown(mediamtx, tmp_path):
    server, clip = mediamtx(), write_film(tmp_path / "zoo.mkv", 0.4)
    url = server.url("rtsp", "private", f"{USER}:{PASSWORD}@127.0.0.1")
    with pytest.raises(SinkError, match=r"cannot stream to rtsp://keeper:\*\*\*@.*401") as raised:
        Pump(open_source(clip), open_sinks([url.replace(PASSWORD, "open-sesame")])).join()
    assert "sesame" not in str(raised.value)
    Pump(open_source(clip), open_sinks([url])).join()
    server.await_stream("private")


@pytest.mark.parametrize(
    ("specs", "options", "message"),
    [
        (["rtmp:///live/s3cret"], {}, "no valid host"),
        (["udp://127.0.0.1"], {}, "no valid host and port"),
        (["rtmp://127.0.0.1/live/s3cret"] * 2, {}, "twice"),
        (["rtmp://127.0.0.1/live/s3cret"], {"codec": "vp9"}, "is H.264"),
        (["http://127.0.0.1/s3cret"], {}, "rtmp, rtmps, rtsp"),
    ],
)
def test_wrong_requests(specs, options, message):
    with pytest.raises(UsageError, match=message) as raised:
        open_sinks(specs, options=SinkOptions(**options))
    assert "s3cret" not in str(raised.value)


@pytest.mark.skipif(has_srt(), reason="this PyAV has SRT")
def test_without_srt_the_error_gives_the_pipe():
    with pytest.raises(SinkError, match=r"no SRT.*-o - \| ffmpeg .*passphrase=\*\*\*"):
        open_sinks(["srt://127.0.0.1:9000?passphrase=s3cret"])
