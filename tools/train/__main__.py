"""Trains the two networks, and writes fence.onnx and guess.onnx. Run it again on the same FOLDER to resume.

python -m tools.train FOLDER
"""

import argparse
from pathlib import Path

import cv2
import torch

from stream_defence.engine.pof import network
from stream_defence.engine.restore import guess

from . import photographs
from .fence_task import FenceTask
from .guess_task import GuessTask
from .loop import train


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="for the photographs, the checkpoints and the weights")
    parser.add_argument("--photos", type=Path, help="a folder of your own, in place of Debian's photographs")
    parser.add_argument("--fence-steps", type=int, default=100_000)
    parser.add_argument("--guess-steps", type=int, default=46_000)
    parser.add_argument("--go-on", action="store_true", help="start from the weights that the package ships")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    args = parser.parse_args()
    torch.set_num_threads(args.threads)
    torch.set_flush_denormal(True)
    cv2.setNumThreads(1)
    args.folder.mkdir(parents=True, exist_ok=True)
    if args.photos is None:
        photographs.fetch(args.folder / "photos")
    photos = photographs.load(args.photos or args.folder / "photos")
    fence_start, guess_start = (network.WEIGHTS, guess.WEIGHTS) if args.go_on else (None, None)
    train(FenceTask(photos), args.folder, args.fence_steps, args.seed, fence_start)
    train(
        GuessTask(photos, args.folder / "fence.onnx"), args.folder, args.guess_steps, args.seed, guess_start
    )


if __name__ == "__main__":
    main()
