"""Show that `--keep-trying` outlasts the loss of either side, with flat memory. Linux only.

    python -m tools.outages FOLDER [--minutes 30] [--size 256x144] [--rate 10]

A rendered clip with a tone loops through one MediaMTX, `stream-defence run --keep-trying`, and a second
MediaMTX, to a viewer, all on loopback. Neither server is there at the start, and each is killed twice.
It needs `ffmpeg` and `mediamtx`, and exits with 1 if the stream was not held, did not come back, or grew.

A line for each second goes to FOLDER/seconds.jsonl. Given the same FOLDER again, it goes on from the last
of them with a new process, and the report says how many processes it took.
"""

import argparse
import json
import os
import re
import signal
import statistics
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import asdict, dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import av

from stream_defence.synthetic import Clip, ClipSpec
from tests.rigs.mediamtx import MediaMTX

KILLS = (0.2, "source"), (0.37, "sink"), (0.54, "source"), (0.71, "sink")
OUTAGE = 0.05
"""As shares of the run. Of 30 minutes that is 90 s, and without the flag a source is given up after 60."""
LATE_SECONDS = 5
"""How long after the command's first word about it each server first appears."""
LONGEST_GAP_SECONDS = 3.0
"""Between two pictures at the viewer while the source is away. MediaMTX hangs up after 10."""
ALLOWED_GROWTH_MB = 10.0
"""The allocator's own wander."""
CLIP_FRAMES = 40
_LOUD = 0.05


@dataclass(frozen=True)
class Second:
    process: int
    away: str
    """The side whose server is dead, if any."""
    memory_mb: float
    threads: int
    descriptors: int
    """These three are of the command and its encoder together."""
    pictures: int
    gap_seconds: float
    """The longest that the viewer had been without a picture."""
    loud: int
    silent: int
    """Frames of sound."""


class Viewer:
    """Reads the stream as a player that reconnects would, and counts what arrives."""

    def __init__(self, url: str) -> None:
        self._url, self._lock = url, threading.Lock()
        self._pictures = self._loud = self._silent = 0
        self._gap, self._seen_at = 0.0, time.monotonic()
        threading.Thread(target=self._watch, daemon=True).start()

    def take(self) -> tuple[int, float, int, int]:
        with self._lock:
            gap = round(max(self._gap, time.monotonic() - self._seen_at), 2)
            counts = self._pictures, gap, self._loud, self._silent
            self._gap = self._pictures = self._loud = self._silent = 0
        return counts

    def _watch(self) -> None:
        while True:
            with (
                suppress(av.FFmpegError),
                av.open(self._url, options={"analyzeduration": "500000"}) as stream,
            ):
                for frame in stream.decode():
                    self._count(frame)
            time.sleep(0.5)

    def _count(self, frame: Any) -> None:
        with self._lock:
            if isinstance(frame, av.VideoFrame):
                self._gap, self._seen_at = max(self._gap, time.monotonic() - self._seen_at), time.monotonic()
                self._pictures += 1
            elif abs(frame.to_ndarray()).max() > _LOUD:
                self._loud += 1
            else:
                self._silent += 1


class Rig(ExitStack):
    """The two servers, the camera that publishes to the first, and the command between them."""

    def __init__(self, folder: Path, clip: Path) -> None:
        super().__init__()
        self._folder, self._clip = folder, clip

    def start(self) -> None:
        self._servers = {side: MediaMTX(self._folder, self._spawn) for side in ("source", "sink")}
        for server in self._servers.values():
            server.kill()
        self._dead = set(self._servers)
        source, sink = self._servers["source"].url("rtsp"), self._servers["sink"].url("rtmp")
        log = self._folder / "messages.txt"
        with log.open("w") as messages:
            command = [sys.executable, "-m", "stream_defence", "run", source, "-o", sink, "--keep-trying"]
            self.command = self._spawn(command, stderr=messages)
        for url, away in ((source, {"sink"}), ("cannot reach", set())):
            while url not in log.read_text() and self.command.poll() is None:
                time.sleep(0.2)
            time.sleep(LATE_SECONDS)
            self.set_away(away)
        self.viewer = Viewer(sink)

    def set_away(self, sides: set[str]) -> None:
        for side in sides - self._dead:
            self._servers[side].kill()
        for side in self._dead - sides:
            self._servers[side].start()
            if side == "source":
                looped = "ffmpeg", "-v", "quiet", "-nostdin", "-re", "-stream_loop", "-1", "-i", self._clip
                self._spawn([*looped, "-c", "copy", "-f", "flv", self._servers[side].url("rtmp")])
        self._dead = sides

    def _spawn(self, command: Sequence[Any], **options: Any) -> subprocess.Popen[bytes]:
        process = self.enter_context(subprocess.Popen(command, **options))
        self.callback(process.kill)
        return process


def write_clip(path: Path, width: int, height: int, rate: int) -> None:
    """Forwards and back, so that it loops without a cut."""
    shot = [frame.image for frame in Clip(ClipSpec(width=width, height=height, frames=CLIP_FRAMES))]
    picture = f"-f rawvideo -pix_fmt bgr24 -s {width}x{height} -r {rate} -i -"
    tone = f"-f lavfi -i sine=r=48000:d={2 * CLIP_FRAMES / rate}"
    coding = f"-c:v libx264 -tune zerolatency -g {rate} -pix_fmt yuv420p -c:a aac"
    command = ["ffmpeg", "-v", "error", "-y", *f"{picture} {tone} {coding}".split(), str(path)]
    subprocess.run(command, input=b"".join(image.tobytes() for image in shot + shot[::-1]), check=True)


def usage(pid: int) -> tuple[float, int, int]:
    """Resident megabytes, threads and descriptors, of a process and its children."""
    memory, threads, descriptors = 0.0, 0, 0
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            fields = stat.read_text().rpartition(")")[2].split()
            if pid in (int(stat.parent.name), int(fields[1])):
                memory += int(fields[21]) * os.sysconf("SC_PAGE_SIZE") / 1e6
                threads += int(fields[17])
                descriptors += len(os.listdir(stat.parent / "fd"))
    return round(memory, 1), threads, descriptors


def away_at(second: int, total: int) -> str:
    return next((side for at, side in KILLS if 0 <= second - round(at * total) < round(OUTAGE * total)), "")


def measure(rig: Rig, process: int, first: int, total: int) -> Iterator[Second]:
    origin = time.monotonic() - first
    for second in range(first, total):
        rig.set_away({away := away_at(second, total)} - {""})
        time.sleep(max(0.0, origin + second + 1 - time.monotonic()))
        if rig.command.poll() is not None:
            sys.exit(f"FAILED: the command ended at {second} s, with code {rig.command.returncode}")
        yield Second(process, away, *usage(rig.command.pid) + rig.viewer.take())


def report(seconds: Sequence[Second]) -> bool:
    """Print what happened, and say whether all was well."""
    spells = [list(spell) for _, spell in groupby(seconds, lambda second: second.away)]
    outcomes = [_outage(away, after) for away, after in zip(spells[1::2], spells[2::2], strict=True)]
    flat = _is_flat(spells[::2])
    print(f"{len(seconds)} s in all; processes: {len({second.process for second in seconds})}")
    return flat and all(outcomes)


def _outage(away: Sequence[Second], after: Sequence[Second]) -> bool:
    back = next((count for count, second in enumerate(after, 1) if second.loud and second.pictures), None)
    line = f"{away[0].away} away for {len(away)} s: "
    line += f"picture and tone back within {back} s" if back else "NEVER BACK"
    held = True
    if away[0].away == "source":
        gap, late = max(second.gap_seconds for second in [*away, *after[:back]]), away[len(away) // 2 :]
        silence = any(second.silent for second in late) and not any(second.loud for second in late)
        held = gap < LONGEST_GAP_SECONDS and silence
        rate = statistics.mean(second.pictures for second in away)
        line += f"; {'held' if held else 'NOT HELD'} at {rate:.1f} fps, with a longest gap of {gap:.1f} s"
    print(line)
    return held and back is not None


def _is_flat(spells: Sequence[Sequence[Second]]) -> bool:
    """The last quarter of each spell with both sides there is clear of the reconnection."""
    settled = [spell[-max(1, len(spell) // 4) :] for spell in spells]
    flat = True
    for name, allowed in (("memory_mb", ALLOWED_GROWTH_MB), ("threads", 0), ("descriptors", 0)):
        values = [statistics.median_low(getattr(second, name) for second in spell) for spell in settled]
        grew = max(values) - values[0] > allowed
        print(f"{name} before the first outage, and after each:", *values, "GROWING" if grew else "flat")
        flat &= not grew
    return flat


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--minutes", type=int, default=30, help="default: %(default)s")
    parser.add_argument("--size", default="256x144", metavar="WxH", help="default: %(default)s")
    parser.add_argument("--rate", type=int, default=10, help="default: %(default)s")
    args = parser.parse_args(arguments)
    if not (size := re.fullmatch(r"(\d+)x(\d+)", args.size)):
        parser.error(f"--size must be a width and a height such as 256x144, not {args.size!r}")
    if args.minutes < 2:
        parser.error(f"--minutes must be at least 2, not {args.minutes}")
    folder, total = args.folder.resolve(), 60 * args.minutes
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "seconds.jsonl").open("a+", buffering=1) as log:
        log.seek(0)
        seconds = [Second(**json.loads(line)) for line in log]
        if any(second.away != away_at(at, total) for at, second in enumerate(seconds)):
            parser.error(f"{folder} holds a run of another length than {args.minutes} minutes")
        if len(seconds) < total:
            write_clip(folder / "clip.mp4", int(size[1]), int(size[2]), args.rate)
            with Rig(folder, folder / "clip.mp4") as rig:
                rig.start()
                for second in measure(rig, seconds[-1].process + 1 if seconds else 0, len(seconds), total):
                    seconds.append(second)
                    print(json.dumps(asdict(second)), file=log)
                rig.command.terminate()
                rig.command.wait()
    return 0 if report(seconds) else 1


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # which ends the servers too
    sys.exit(main())
