"""Picture quality on rendered footage, as PSNR in dB against its ground truth.

    python tools/quality.py presets --size 1280x720      paper, live and best side by side
    python tools/quality.py estimators                   mean, median, inpainting and R-TMF

`estimators` is the paper's comparison. All four get the same aligned window from the paper's method,
and replace the same pixels of its middle frame.
"""

import argparse
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from stream_defence import Config, DefenceError, defence
from stream_defence.backends.cpu import CpuBackend
from stream_defence.engine.paper import PaperAnalyser
from stream_defence.engine.paper.align import align_window
from stream_defence.engine.paper.filler import fence_pixels, robust_median
from stream_defence.engine.ring import Ring
from stream_defence.frame import Image
from stream_defence.synthetic import Clip, ClipSpec
from stream_defence.synthetic.score import psnr
from stream_defence.synthetic.showcase import labelled

PRESETS = ["paper", "live", "best"]
INPAINT_RADIUS_PIXELS = 3
CASE_ROWS = 360
"""The cases' lengths in pixels are for frames this high, and scale with them."""
CASES: dict[str, dict[str, Any]] = {
    "chain_link": {},
    "dark_defocused": {"tone": "dark", "defocus_pixels": 2.0},
    "mesh": {"fence": "mesh", "tone": "dark", "parallax_pixels": 3.0, "direction_degrees": 35.0},
    "bars": {"fence": "bars", "tone": "dark", "direction_degrees": 25.0},
    "slow": {"parallax_pixels": 1.0},
    "fast": {"parallax_pixels": 20.0},
    "featureless": {"scene": "flat"},
    "moving": {"subject": True},
    "paused": {},
    "exposure": {"exposure_ramp": -0.3},
    "unfenced": {"fence": "none"},
}

Outcome = tuple[dict[str, float], dict[str, Image]]
"""By column: the PSNR, and the middle frame."""


def case_spec(name: str, size: tuple[int, int], frames: int, seed: int) -> ClipSpec:
    spec = ClipSpec(width=size[0], height=size[1], frames=frames, seed=seed, **CASES[name])
    scale = spec.unit / CASE_ROWS
    return replace(
        spec,
        parallax_pixels=min(spec.parallax_pixels * scale, 60.0),
        defocus_pixels=spec.defocus_pixels * scale,
        pause=(frames // 4, 3 * frames // 4) if name == "paused" else None,
    )


def compare_presets(spec: ClipSpec, radius: int, presets: Sequence[str]) -> Outcome:
    clip, middle = list(Clip(spec)), spec.frames // 2
    inputs, truths = [frame.image for frame in clip], [frame.truth for frame in clip]
    scores, pictures = {"input": psnr(inputs, truths)}, {"input": inputs[middle]}
    for preset in presets:
        images = [restored.image for restored in defence(inputs, Config(preset=preset, radius=radius))]
        scores[preset], pictures[preset] = psnr(images, truths), images[middle]
    return scores, pictures | {"truth": truths[middle]}


def compare_estimators(spec: ClipSpec, radius: int) -> Outcome:
    clip, analyser = Clip(spec), PaperAnalyser(radius)
    middle = spec.frames // 2
    first, end = max(middle - radius, 0), min(middle + radius + 1, spec.frames)
    analyses = [analyser.analyse(clip[index].image) for index in range(first, end)]
    ring = Ring(radius)
    for analysis in analyses:
        ring.push(analysis)
    aligned, frame = align_window(ring, middle - first), clip[middle]
    fence = fence_pixels(aligned)
    estimates = {
        "input": frame.image,
        "mean": np.rint(aligned.images.mean(axis=0)),
        "median": np.rint(np.median(aligned.images, axis=0)),
        "inpainting": cv2.inpaint(
            frame.image, fence.astype(np.uint8), INPAINT_RADIUS_PIXELS, cv2.INPAINT_TELEA
        ),
        "R-TMF": robust_median(aligned, fence, CpuBackend()),
    }
    pictures = {k: np.where(fence[..., None], v, frame.image).astype(np.uint8) for k, v in estimates.items()}
    return {k: psnr([v], [frame.truth]) for k, v in pictures.items()}, pictures | {"truth": frame.truth}


def report(cases: Sequence[str], measure: Callable[[str], Outcome], sheets: Path | None) -> None:
    """Print a Markdown table, a row at a time."""
    fenced = []
    for row, case in enumerate(cases):
        scores, pictures = measure(case)
        if row == 0:
            _print_row("case", list(scores))
            _print_row("---", ["---:"] * len(scores))
        _print_row(case, [f"{score:.1f}" for score in scores.values()])
        if case != "unfenced":
            fenced.append(list(scores.values()))
        if sheets:
            sheet = np.hstack([labelled(picture, name) for name, picture in pictures.items()])
            (sheets / f"{case}.png").write_bytes(cv2.imencode(".png", sheet)[1].tobytes())
    if len(fenced) > 1:
        _print_row("mean of fenced", [f"{score:.1f}" for score in np.mean(fenced, axis=0)])


def _print_row(name: str, cells: Sequence[str]) -> None:
    print(f"| {name:<14} |", *(f"{cell:>10} |" for cell in cells), flush=True)


def _size(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d+)x(\d+)", text)):
        raise argparse.ArgumentTypeError(f"must be a width and a height such as 1280x720, not {text!r}")
    return int(match[1]), int(match[2])


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("comparison", choices=["presets", "estimators"])
    parser.add_argument("--size", type=_size, default="640x360", metavar="WxH", help="default: %(default)s")
    parser.add_argument("--frames", type=int, default=40, help="default: %(default)s")
    parser.add_argument("--radius", type=int, default=Config().radius, help="default: %(default)s")
    parser.add_argument("--seed", type=int, default=0, help="chooses the scene and the camera's path")
    parser.add_argument(
        "--cases", nargs="+", choices=CASES, default=list(CASES), metavar="CASE", help=" ".join(CASES)
    )
    parser.add_argument("--presets", nargs="+", choices=PRESETS, default=PRESETS)
    parser.add_argument("--sheets", type=Path, metavar="FOLDER", help="write each case's middle frame here")
    args = parser.parse_args(arguments)

    def measure(case: str) -> Outcome:
        spec = case_spec(case, args.size, args.frames, args.seed)
        if args.comparison == "presets":
            return compare_presets(spec, args.radius, args.presets)
        return compare_estimators(spec, Config(radius=args.radius).radius)

    try:
        if args.sheets:
            args.sheets.mkdir(parents=True, exist_ok=True)
        report(args.cases, measure, args.sheets)
    except (DefenceError, OSError) as error:
        parser.exit(1, f"error: {error}\n")


if __name__ == "__main__":
    main()
