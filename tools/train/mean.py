"""Writes the mean of two networks' weights, of which one was trained on from the other.

python -m tools.train.mean OLD.onnx NEW.onnx MEAN.onnx
"""

import argparse
from pathlib import Path

import onnx

from .loop import read_weights


def write_mean(old: Path, new: Path, target: Path) -> None:
    theirs, ours, model = read_weights(old), read_weights(new), onnx.load(new)
    if {name: w.shape for name, w in theirs.items()} != {name: w.shape for name, w in ours.items()}:
        raise SystemExit(f"{old} and {new} are not the same network")
    for weight in model.graph.initializer:
        mean = (theirs[weight.name] + ours[weight.name]) / 2
        weight.CopyFrom(onnx.numpy_helper.from_array(mean.numpy(), weight.name))
    onnx.save(model, target)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in ("old", "new", "target"):
        parser.add_argument(name, type=Path)
    write_mean(**vars(parser.parse_args()))
