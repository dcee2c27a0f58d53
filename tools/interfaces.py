"""Times each way in on the same clips, as whole processes, and compares it with `run CLIP -o -`.

python tools/interfaces.py small.mp4 large.mp4 [--photos FOLDER]
"""

import argparse
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import httpx

from stream_defence import subscribe

RUN = (sys.executable, "-m", "stream_defence", "run")
DEFENCE = "import sys, stream_defence\nfor restored in stream_defence.defence(sys.argv[1]): restored.image"
DEFENCER = """import sys, av, stream_defence
defencer = stream_defence.Defencer()
for frame in av.open(sys.argv[1]).decode(video=0): defencer.push(frame.to_ndarray(format="bgr24"))
list(defencer.flush())"""


def timed(*command: str | Path, client: Callable[[], object] = lambda: None) -> float:
    """Returns the seconds that a command takes, while `client` takes its output."""
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        client()
        complaint = process.communicate()[1]
    if process.returncode:
        raise SystemExit(complaint)
    return time.perf_counter() - began


def watch(port: int) -> None:
    """Asks for frames as the preview's page does, until its server has come and gone."""
    seen = None
    with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60) as page:
        while seen is None:
            with suppress(httpx.ConnectError):
                seen = page.get("/frame")
            time.sleep(0.1)
        with suppress(httpx.TransportError):
            while page.get("/frame").is_success:
                time.sleep(1 / 30)


def ways(clip: Path, folder: Path) -> dict[str, float]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    endpoint, page = f"tcp://127.0.0.1:{port}", ("--preview", "--no-browser", "--port", str(port))
    return {
        "run -o -": timed(*RUN, clip, "-o", "-"),
        "run -o FILE.mp4": timed(*RUN, clip, "-o", folder / "out.mp4"),
        "run -o %04d.png": timed(*RUN, clip, "-o", folder / "%04d.png"),
        "run -o %04d.jpg": timed(*RUN, clip, "-o", folder / "%04d.jpg"),
        "ZeroMQ, to subscribe": timed(
            *RUN, clip, "-o", endpoint, "--wait-for", "1", client=lambda: sum(1 for _ in subscribe(endpoint))
        ),
        "run -o - --preview": timed(*RUN, clip, "-o", "-", *page, client=lambda: watch(port)),
        "defence": timed(sys.executable, "-c", DEFENCE, clip),
        "Defencer": timed(sys.executable, "-c", DEFENCER, clip),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("clips", type=Path, nargs="*")
    parser.add_argument("--photos", type=Path, help="a folder, which is restored as one batch")
    args = parser.parse_args()
    for clip in args.clips:
        with tempfile.TemporaryDirectory() as folder:
            timed(*RUN, clip, "--duration", "0.5", "-o", Path(folder, "warm.mp4"))  # it may have to compile
            times = ways(clip, Path(folder))
        print(clip.name)
        for way, seconds in times.items():
            print(f"  {way:24}{seconds:7.1f} s{seconds / times['run -o -']:6.2f}", flush=True)
    if args.photos:
        with tempfile.TemporaryDirectory() as folder:
            seconds = timed(*RUN, args.photos, "-o", f"{folder}/")
        print(f"{args.photos.name}: {seconds / len(list(args.photos.iterdir())):.2f} s a photograph")


if __name__ == "__main__":
    main()
