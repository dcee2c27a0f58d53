"""Trains one network, and writes its best weights to FOLDER/NETWORK.onnx. The same command resumes.

python -m tools.train matte FOLDER --photos PHOTOS --steps 60000
"""

import argparse
from importlib import import_module
from pathlib import Path

import cv2
import torch

from stream_defence.engine.networks.sessions import MODELS

from . import photographs, teacher
from .loop import Settings, train


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("network", choices=["matte", "presence", "inpaint", "restore", "retouch"])
    parser.add_argument("folder", type=Path, help="for Debian's photographs, the checkpoints and the weights")
    parser.add_argument("--photos", type=Path, action="append", default=[], help="a folder of photographs")
    parser.add_argument("--no-debian", action="store_true", help="do without Debian's photographs")
    parser.add_argument("--steps", type=int, required=True)
    parser.add_argument("--go-on", action="store_true", help="start from the weights that the project has")
    parser.add_argument(
        "--rate", type=float, default=1.0, help="scales the learning rates: less for a short run"
    )
    parser.add_argument("--stock", type=int, default=320, help="drawings that are kept at a time")
    parser.add_argument("--teacher", default=teacher.NAME, help="a name on Hugging Face, or a folder")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument(
        "--workers", type=int, default=1, help="processes that film for the restoring network"
    )
    args = parser.parse_args()
    torch.set_num_threads(args.threads)
    torch.set_flush_denormal(True)
    cv2.setNumThreads(1)
    args.folder.mkdir(parents=True, exist_ok=True)
    if not args.no_debian:
        photographs.fetch(args.folder / "debian")
        args.photos.append(args.folder / "debian")
    settings = Settings(args.folder, args.steps, args.seed, args.stock, args.teacher, args.rate, args.workers)
    task = getattr(import_module(f".{args.network}_task", __package__), f"{args.network.title()}Task")
    start = MODELS / f"{args.network}.onnx" if args.go_on else None
    train(task(photographs.load(args.photos), settings), settings, start)


if __name__ == "__main__":
    main()
