"""The robust temporal median filter: a temporal basis from a sample of rows, and each source's weight."""

from collections.abc import Sequence

import cv2
import numpy as np

from ..backends.interface import MOVE_X, MOVE_Y, OFFSET, TRUST, Backend, Fusion
from ..frame import Array
from .align import Neighbour, Picture
from .alm import decompose
from .geometry import CELL, Geometry
from .grids import still
from .match import OURS, SEEN, SQUARED, THEIRS, compare
from .pyramid import SLOPE_X, SLOPE_Y, WEIGHT
from .tune import T

ROWS, ITERATIONS = 256, 4
AROUND = T("AROUND", 1.2)
"""Cells: the deviation of the Gaussian over which a match speaks for the hole next to it."""


def _around(plane: Array) -> Array:
    near = cv2.GaussianBlur(plane, (7, 7), AROUND)
    return cv2.scaleAdd(cv2.blur(near, (9, 9)), T("WIDE", 0.05), near)


def temporal_basis(centre: Picture, sums: Array, start: Array, backend: Backend) -> Array:
    """The gain of each source. Rows are the means of cells that the frame itself shows whole."""
    own = compare(centre.pyramid[0], centre.pyramid[0], still(centre.grey.shape), 1.0)
    rows = np.flatnonzero(own[SEEN] > CELL * CELL - 0.5)
    if rows.size < 16:
        return start
    rows = rows[:: -(-rows.size // ROWS)]
    both = np.concatenate([own.reshape(1, 4, -1)[..., rows], sums.reshape(len(sums), 4, -1)[..., rows]])
    data, weights = (both[:, THEIRS] / (both[:, SEEN] + 1e-6)).T, (both[:, SEEN] > CELL * CELL - 0.5).T
    xp, guess = backend.xp, np.concatenate([[1], 1 / start])
    solved = decompose(xp.asarray(data), xp.asarray(weights), iterations=ITERATIONS, start=xp.asarray(guess), xp=xp)
    basis = backend.to_host(solved.basis[:, 0])
    trusted = (weights[:, 1:].sum(axis=0) >= 16) & (basis[1:] > 1e-3) & (basis[0] > 1e-3)
    return np.where(trusted, basis[0] / np.maximum(basis[1:], 1e-3), start).astype(np.float32)


def plan(centre: Picture, neighbours: Sequence[Neighbour], cover: Array, geometry: Geometry, backend: Backend) -> Fusion:
    level = centre.pyramid[0]
    sums = np.stack([compare(level, n.picture.pyramid[0], n.flow, n.gain) for n in neighbours])
    gains = temporal_basis(centre, sums, np.array([n.gain for n in neighbours], np.float32), backend)
    size = sums.shape[:1:-1]
    energy = cv2.resize((level[SLOPE_X] ** 2 + level[SLOPE_Y] ** 2) * level[WEIGHT], size, interpolation=cv2.INTER_AREA)
    shown = cv2.resize(level[WEIGHT], size, interpolation=cv2.INTER_AREA)
    guess_error = T("GUESS", 4.0) * _around(energy) / (_around(shown) + 1e-4) + T("GUESS0", 60.0)
    field = np.empty((len(neighbours), 4, *sums.shape[2:]), np.float32)
    for out, neighbour, gain, one in zip(field, neighbours, gains, sums, strict=True):
        seen = _around(one[SEEN]) + T("PRIOR", 0.02)
        error = (_around(one[SQUARED]) + T("PRIOR", 0.02) * T("PRIORE", 30.0)) / seen
        out[MOVE_X], out[MOVE_Y] = neighbour.flow[0] / geometry.scale[0], neighbour.flow[1] / geometry.scale[1]
        out[TRUST] = (guess_error / (error + T("MNOISE", 4.0))) ** T("POWER", 2.0)
        out[OFFSET] = _around(one[OURS] - gain * one[THEIRS]) / (seen + 1) * T("OFFSET", 1.0)
    return Fusion(
        target=centre.key,
        sources=[n.picture.key for n in neighbours],
        cover=cover,
        clear=np.stack([n.picture.clear for n in neighbours]),
        field=np.ascontiguousarray(field.transpose(2, 3, 0, 1)),
        gains=gains,
        to_work=geometry.to_work,
        cell=CELL,
    )
