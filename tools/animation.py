"""Make the README's before-and-after animation from the demo's clip.

    python tools/animation.py docs/demo.webp

It needs Pillow. WebP is far smaller than GIF, which a name ending in .gif gives.
"""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import cv2
from PIL import Image

from stream_defence import DefenceError, defence
from stream_defence.synthetic.showcase import DEMO_SPEC, DemoClip, side_by_side

STEP_FRAMES = 2
FRAME_MILLISECONDS = 70
"""Every second frame of 30 a second, to the hundredth of a second that GIF allows."""
WEBP_QUALITY = 55
"""Keeps the file to about a megabyte, with the wires still sharp."""


def animate(frames: int, width: int) -> list[Image.Image]:
    """The whole clip is restored at its own size, and only then thinned and shrunk."""
    inputs = [frame.image for frame in DemoClip(replace(DEMO_SPEC, frames=frames))]
    size = (width, max(1, round(width * DEMO_SPEC.height / (2 * DEMO_SPEC.width))))
    pictures = []
    for restored in defence(inputs):
        if restored.index % STEP_FRAMES == 0:
            both = side_by_side(inputs[restored.index], restored.image)
            small = cv2.resize(both, size, interpolation=cv2.INTER_AREA)
            pictures.append(Image.fromarray(cv2.cvtColor(small, cv2.COLOR_BGR2RGB)))
    return pictures


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("output", type=Path, help="a .webp or .gif file, which is replaced")
    parser.add_argument("--width", type=int, default=800, help="of both halves; default: %(default)s")
    parser.add_argument("--frames", type=int, default=60, help="of the clip; default: %(default)s")
    args = parser.parse_args(arguments)
    if args.output.suffix not in (".webp", ".gif"):
        parser.error(f"{args.output} must end in .webp or .gif")
    if args.width < 2:
        parser.error(f"--width must be at least 2, not {args.width}")
    try:
        first, *rest = animate(args.frames, args.width)
        first.save(
            args.output,
            save_all=True,
            append_images=rest,
            duration=FRAME_MILLISECONDS,
            loop=0,
            quality=WEBP_QUALITY,
        )
    except (DefenceError, OSError) as error:
        parser.exit(1, f"error: {error}\n")
    print(f"{args.output}: {1 + len(rest)} frames, {args.output.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
