"""Searches for a fence: by its looks at several sizes, or by its parallax."""

from collections.abc import Sequence

import numpy as np

from ...frame import Image
from ..geometry import MIN_SIDE, resize
from ..motion.layers import second_layer
from ..motion.warp import align
from .cues import Picture
from .matte import OPACITY
from .network import Detection, Network

LARGEST_AREA = 560_000
"""Pixels that the network is given at a `detail` of 1. It allows half of 1080p, and the whole of 480p."""
SHORTEST_LONG_SIDE = 128
"""Pixels: any smaller, and a house front looks like a fence."""
MOTION_AREA, MOTION_PASSES = 130_000, 3
"""Pixels at which a search by motion works, and how often the network goes over what it finds."""
OWN_MOTION = 0.55
"""The share of its edges that must move otherwise than the scene. Real layers have 0.75 or more, and parts of
the scene that fool the network under 0.35."""
GLANCE_AREA = 130_000
"""Pixels."""
WIDE_ENOUGH = 7.0
"""Pixels of wire, blur included, from which a larger size would draw it little better. That is for a frame of
`USUAL_AREA` or more. Below that it shrinks with the root of the frame's side."""
USUAL_AREA = 848 * 480
NEARLY = 0.7
"""The share of that width from which the right size can be told without a look at a larger one."""
POSSIBLE = 0.04
"""The score from which a fence is worth a closer look."""
CERTAIN, AS_SURE = 0.93, 0.06
"""The score that no other size need confirm, and a negligible difference in the mean probability."""
AS_CLEAR = 0.75
"""The share of the best size's score that another needs."""

_PARTS = ((0.5, 0.5), (0, 1), (1, 0), (1, 1), (0, 0))


def sizes(width: int, height: int, detail: float) -> list[tuple[int, int]]:
    """The frame's size times powers of two, from the smallest. None for a frame too small to hold a fence."""
    if min(width, height) < MIN_SIDE:
        return []
    scaled = [(round(width * 2.0**power), round(height * 2.0**power)) for power in range(-6, 2)]
    fitting = [(w, h) for w, h in scaled if min(w, h) >= MIN_SIDE and w * h <= LARGEST_AREA * detail**2]
    return [size for size in fitting if max(size) >= SHORTEST_LONG_SIDE] or fitting[-1:]


def by_looks(
    network: Network, image: Image, candidates: Sequence[tuple[int, int]], detail: float
) -> Detection:
    """From the smallest size up, each improving on the last, to the first that shows the wires well."""
    wanted = WIDE_ENOUGH * detail * min(1, image.shape[0] * image.shape[1] / USUAL_AREA) ** 0.25
    found: list[Detection] = []
    for size in candidates:
        if found and size[0] > image.shape[1] and found[-1].score < POSSIBLE / 4:
            break  # enlarged, brickwork passes for a fence
        earlier = found[-1].matte.resized(size) if found else None
        found.append(network.detect(Picture.of(image, size), (), earlier))
        if found[-1].score > CERTAIN and found[-1].matte.wire_width() > NEARLY * wanted:
            break
    extent, score = max(d.extent.mean() for d in found), max(d.score for d in found)
    sure = [d for d in found if d.extent.mean() >= extent - AS_SURE and d.score >= score * AS_CLEAR]
    sure = sure or [max(found, key=lambda d: d.score)]
    best = next((d for d in sure if d.matte.wire_width() > NEARLY * wanted), sure[-1])
    if best.score < POSSIBLE:
        return best
    least, most = (d.matte.size[0] / best.matte.size[0] for d in (sure[0], sure[-1]))
    if sure[-1] is found[-1]:
        most = max(1, min(candidates[-1][0], image.shape[1]) / best.matte.size[0])
    zoom = float(np.clip(wanted / (best.matte.wire_width() + 1e-6), least, most))
    size = (round(zoom * best.matte.size[0]), round(zoom * best.matte.size[1]))
    return network.detect(Picture.of(image, size), (), best.matte.resized(size))


def glance(network: Network, image: Image, candidates: Sequence[tuple[int, int]], turn: int) -> bool:
    """Whether a search is worth its cost. Each turn looks at one size, and of a large one at one part."""
    shrunk = [size for size in candidates if size[0] <= image.shape[1]] or candidates
    picture = Picture.of(image, size := shrunk[turn % len(shrunk)])
    share, part = min(1.0, GLANCE_AREA / (size[0] * size[1])) ** 0.5, turn // len(shrunk)
    columns, rows = (
        slice(start := int(side * (1 - share) * place), start + round(side * share))
        for side, place in zip(size, _PARTS[part % len(_PARTS)], strict=True)
    )
    return network.detect(picture.crop((rows, columns))).score >= POSSIBLE / share


def by_motion(
    network: Network, image: Image, later: Sequence[Image], candidates: Sequence[tuple[int, int]]
) -> Detection | None:
    """For what has no fence's looks. None if nothing slides over the scene on the way to `later` frames."""
    size = min(candidates, key=lambda size: abs(np.log(size[0] * size[1] / MOTION_AREA)))
    ours, layers, references = Picture.of(image, size), [], []
    for theirs in (resize(frame, size) for frame in later):
        if layer := second_layer(ours.image, theirs):
            layers.append(layer)
            references.append(align(theirs, layer.motion, ours.image))
    if not references:
        return None
    detection = network.detect(ours, references)
    for _ in range(MOTION_PASSES - 1):
        if detection.extent.max() > 0.5:
            detection = network.detect(ours, references, detection.matte)
    parallax = max(layer.parallax(detection.matte.planes[OPACITY]) for layer in layers)
    return detection if parallax > OWN_MOTION else None
