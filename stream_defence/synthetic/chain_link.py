"""The demo's fence: galvanised strands that hook round each other, shaded as round wire in the sun."""

import cv2
import numpy as np
from numpy.random import Generator

from ..frame import Array
from .fence import ripple, tile_axes
from .spec import ClipSpec

DIAMOND_UNITS = np.array([0.192, 0.224])
"""The width and height of one diamond. The tile holds whole numbers of them."""
RADIUS_UNITS = 0.0062
SAG_UNITS, KINK_UNITS = 0.007, 0.0016
"""How far the mesh strays from the pattern over several diamonds, and within one."""
DIAMOND_PIXELS = 160
"""One diamond is shaded at this size, and then laid across the tile."""
SUN = np.array([-0.35, -0.7, 0.62])
"""The direction of the light: x is to the right, y downwards and z towards the camera."""
ZINC, RUST = np.array([196.0, 192.0, 186.0]), np.array([58.0, 92.0, 138.0])


def paint(spec: ClipSpec, rng: Generator, scale: float) -> Array:
    """Return the tile as premultiplied BGRA uint8, at `scale` pixels a unit."""
    row, column = tile_axes(scale)
    x, y = (
        (straight + SAG_UNITS * ripple(rng, row, column, 3) + KINK_UNITS * ripple(rng, row, column, 16))
        * (DIAMOND_PIXELS / side)
        for straight, side in zip((row, column), DIAMOND_UNITS.tolist(), strict=True)
    )
    diamond = _shade(_normals())
    footprint = DIAMOND_PIXELS / DIAMOND_UNITS[0] / scale
    smooth = cv2.GaussianBlur(np.tile(diamond, (3, 3, 1)), (0, 0), 0.3 * footprint)
    middle = smooth[DIAMOND_PIXELS:-DIAMOND_PIXELS, DIAMOND_PIXELS:-DIAMOND_PIXELS]
    matt, gloss, alpha = np.dsplit(cv2.remap(middle, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP), 3)
    rust = np.clip(0.9 * ripple(rng, row, column, 24) - 0.25, 0, 0.7)[..., None]
    wear = 1 + 0.14 * ripple(rng, row, column, 60)[..., None]
    colour = matt * wear * (ZINC + rust * (RUST - ZINC)) + 255 * gloss * (1 - rust)
    return np.rint(np.dstack([np.clip(colour, 0, 255 * alpha), 255 * alpha])).astype(np.uint8)


def _strands() -> Array:
    """Return points (x, y, z) along the two strands of a diamond, each of which is a flattened helix."""
    turn = np.linspace(0, 2 * np.pi, 400, endpoint=False)
    zigzag = np.arcsin(0.985 * np.cos(turn)) / np.arcsin(0.985)
    swing = (DIAMOND_UNITS[0] / 4 + 1.1 * RADIUS_UNITS) * zigzag
    y, z = DIAMOND_UNITS[1] * turn / (2 * np.pi), 1.6 * RADIUS_UNITS * np.tanh(6 * np.sin(turn))
    return np.vstack([np.c_[swing, y, z], np.c_[DIAMOND_UNITS[0] / 2 - swing, y, -z]])


def _normals() -> Array:
    """Return the unit normal of the foremost wire at each pixel of a diamond, and zeros between the wires."""
    pitch = DIAMOND_UNITS / DIAMOND_PIXELS
    reach = np.arange(-(steps := int(RADIUS_UNITS / pitch.min()) + 1), steps + 1)
    around = np.stack(np.meshgrid(reach, reach), axis=-1).reshape(-1, 2)
    normals, front = np.zeros((DIAMOND_PIXELS, DIAMOND_PIXELS, 3)), np.full((DIAMOND_PIXELS,) * 2, -np.inf)
    for point in _strands():  # the wire is a row of overlapping balls
        pixels = np.rint(point[:2] / pitch).astype(int) + around
        offset = (pixels * pitch - point[:2]) / RADIUS_UNITS
        rise = np.sqrt(np.maximum(1 - np.square(offset).sum(axis=1), 0))
        x, y = (pixels % DIAMOND_PIXELS).T
        z = point[2] + RADIUS_UNITS * rise
        seen = (rise > 0) & (z > front[y, x])
        front[y[seen], x[seen]], normals[y[seen], x[seen]] = z[seen], np.c_[offset, rise][seen]
    return normals


def _shade(normals: Array) -> Array:
    """Return three float32 planes: the diffuse light, the sun's glint, and the opacity."""
    alpha = normals[..., 2] > 0
    halfway = SUN + (0, 0, 1)
    matt = alpha * (0.3 + 0.75 * np.maximum(normals @ SUN, 0))
    gloss = 0.5 * np.maximum(normals @ halfway / np.linalg.norm(halfway), 0) ** 30
    return np.dstack([matt, gloss, alpha]).astype(np.float32)
