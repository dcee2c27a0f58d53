"""The patterns of fences, as paths in a plane."""

from collections.abc import Callable

import numpy as np

from stream_defence.frame import Array

from .drawing import SIDE, Random, chance, spread, turn

REACH = 1.05 * SIDE
"""Pixels of the plane, from its middle, that a slanted view can show."""

Strands = list[tuple[list[Array], float]]
"""Groups of paths in the plane, back to front, each with its width in pixels."""


def line(x: float, points: int = 12) -> Array:
    return np.stack([np.full(points, x), np.linspace(-REACH, REACH, points)], axis=1)


def _steps(random: Random, period: float, unevenness: float = 0.0) -> Array:
    places = np.arange(-REACH - period * random.random(), REACH + period, period)
    return places + random.normal(0, unevenness * period, len(places))


def _zigzags(random: Random, period: float, tall: float, profile: Array, knots: float) -> Strands:
    """Upright strands that swing from side to side by `profile`, each meeting its two neighbours."""
    rows = _steps(random, tall / len(profile))
    swing = np.resize(profile, len(rows))
    slack = spread(random, 0.002, 0.035) * period
    paths = [
        np.stack([x + (-1) ** n * swing * (period / 4 + knots), rows], axis=1)
        + random.normal(0, slack, (len(rows) // 4 + 1, 2)).repeat(4, axis=0)[: len(rows)]
        for n, x in enumerate(_steps(random, period / 2))
    ]
    return [(paths[::2], 0.0), (paths[1::2], 0.0)]


def _chain_link(random: Random) -> tuple[Strands, float]:
    period = spread(random, 11, 190)
    width = max(period * spread(random, 0.022, 0.13), 0.5)
    bend = random.random() ** 2  # from straight sides to a wave
    quarter = np.array([1, 0.79, 0.53, 0.26]) + bend * np.array([0, 0.14, 0.2, 0.14])
    half = np.r_[quarter, 0, -quarter[:0:-1]]
    if chance(random, 0.25):  # the strands wind round each other, or are knotted
        half = (half / random.uniform(0.7, 0.9)).clip(-1, 1)
    tall = period * spread(random, 0.75, 2.1)
    strands = _zigzags(random, period, tall, np.append(half, -half), width * random.uniform(0.1, 1.3))
    return [(paths, width) for paths, _ in strands], width


def _hexagons(random: Random) -> tuple[Strands, float]:
    period = spread(random, 10, 110)
    width = max(period * spread(random, 0.02, 0.07), 0.5)
    profile = np.array([1, 1, 0, -1, -1, 0.0])
    strands = _zigzags(random, period, period * spread(random, 1.1, 1.9), profile, -0.3 * width)
    return [(paths, width) for paths, _ in strands], width


def _grid(random: Random) -> tuple[Strands, float]:
    period = spread(random, 10, 150)
    width = max(period * spread(random, 0.025, 0.16), 0.5)
    rails = _steps(random, min(period * random.choice([1, 1, 1.5, 2, 3, 4, 6]), 220), 0.01)
    across = ([line(y) @ turn(np.pi / 2) for y in rails], width * spread(random, 0.8, 1.7))
    upright = ([line(x) for x in _steps(random, period, spread(random, 0.003, 0.04))], width)
    return ([across, upright] if chance(random, 0.5) else [upright, across]), width


def _netting(random: Random) -> tuple[Strands, float]:
    period, angle = spread(random, 8, 80), random.uniform(0.5, 1.1)
    width = max(period * spread(random, 0.025, 0.13), 0.5)
    angles = (angle, -angle) if chance(random, 0.7) else (0, np.pi / 2)
    slack, points = period * spread(random, 0.005, 0.07), int(2 * REACH / period) + 2
    paths = [
        (line(x, points) + random.normal(0, slack, (points, 2))) @ turn(a)
        for a in angles
        for x in _steps(random, period)
    ]
    return [(paths, width)], width


def bars(random: Random) -> tuple[Strands, float]:
    period = spread(random, 15, 150)
    width = min(period * spread(random, 0.06, 0.36), 34)
    rods = [line(x) for x in _steps(random, period, spread(random, 0.003, 0.12))]
    if chance(random, 0.2):  # seen from above or below, they fan out
        fan = random.uniform(-3e-3, 3e-3)
        rods = [np.c_[bar[:, 0] * (1 + fan * bar[:, 1]), bar[:, 1]] for bar in rods]
    strands = [(rods, width)]
    if chance(random, 0.45):
        rails = [line(y) @ turn(np.pi / 2) for y in _steps(random, random.uniform(110, 330))]
        strands.insert(random.integers(2), (rails, min(width * spread(random, 0.6, 2), 34)))
    if chance(random, 0.15):
        strands.append(([line(random.uniform(-80, 80)) @ turn(random.normal(0, 0.3))], width))
    return strands, width


def _barbed(random: Random) -> tuple[Strands, float]:
    width = spread(random, 0.7, 4)
    levels = _steps(random, width * random.uniform(22, 50), 0.1)
    return [([path for y in levels for path in barbs(random, y, width)], width)], width


def barbs(random: Random, y: float, width: float) -> list[Array]:
    """One level length of barbed wire."""
    along = np.arange(-REACH, REACH, 2 * width)
    twist, level = 0.6 * width * np.sin(along / (3 * width)), y + along * random.normal(0, 0.03)
    paths = [np.stack([along, level + side * twist], axis=1) for side in (1, -1)]
    for n in range(random.integers(12), len(along), 14):
        tips = random.normal(0, 2.5 * width, (3, 2))
        paths += [np.stack([tip, -tip]) + (along[n], level[n]) for tip in tips]
    return paths


def _bricks(random: Random) -> tuple[Strands, float]:
    """A shop's grille: rails, with staggered links between them."""
    tall = spread(random, 18, 80)
    width, wide, rows = (
        tall * spread(random, 0.06, 0.22),
        tall * spread(random, 1.5, 3.5),
        _steps(random, tall),
    )
    columns = _steps(random, wide)
    links = [
        np.array([(x, y), (x, y + tall)]) + (n % 2 * wide / 2, 0) for n, y in enumerate(rows) for x in columns
    ]
    rails = [line(y)[:, ::-1] for y in rows]
    return [(links, width * spread(random, 0.7, 1.4)), (rails, width)], width


def _grille(random: Random) -> tuple[Strands, float]:
    """Rings and spokes."""
    period, centre = spread(random, 8, 50), random.normal(0, 130, 2)
    width, around = max(period * spread(random, 0.05, 0.15), 0.5), np.linspace(0, 2 * np.pi, 120)
    circle = np.stack([np.cos(around), np.sin(around)], axis=1)
    rings = [centre + r * circle for r in np.arange(period, 480, period * spread(random, 1, 5))]
    spokes = [centre + np.outer([30, 150, 400], way) for way in circle[:: random.integers(1, 6)]]
    return [(rings + spokes, width)], width


def wide_bars(random: Random) -> tuple[Strands, float]:
    """So near that only two or three are in view."""
    period, fan = spread(random, 70, 190), random.normal(0, 1.2e-3)
    width = period * spread(random, 0.1, 0.38)
    rods = [line(x) for x in _steps(random, period, 0.1)]
    strands = [
        ([np.c_[rod[:, 0] * (1 + fan * rod[:, 1]), rod[:, 1]]], width * spread(random, 0.7, 1.2))
        for rod in rods
    ]
    if chance(random, 0.4):
        strands.append(([line(random.uniform(-130, 130)) @ turn(np.pi / 2)], width))
    return strands, width


def _knotted(random: Random) -> tuple[Strands, float]:
    """Stock fence and rope net: kinked strands, with a knot at each crossing."""
    period = spread(random, 20, 170)
    width = max(period * spread(random, 0.015, 0.07), 0.7)
    columns, rows = _steps(random, period), _steps(random, period * spread(random, 0.7, 1.6))
    knots = np.stack(np.meshgrid(columns, rows), axis=2)
    knots = (knots + random.normal(0, 0.025 * period, knots.shape)) @ turn(chance(random, 0.35) * np.pi / 4)
    paths = []
    for strand in (*knots, *knots.swapaxes(0, 1)):
        steps = np.linspace(0, len(strand) - 1, 4 * len(strand) - 3)
        path = np.stack([np.interp(steps, range(len(strand)), axis) for axis in strand.T], axis=1)
        paths.append(path + random.normal(0, 0.012 * period, path.shape) * (steps % 1 > 0)[:, None])
    loops = [knot + random.normal(0, 0.9 * width, (5, 2)) for knot in knots.reshape(-1, 2)]
    if chance(random, 0.5):  # one strand is coiled round the other
        turns, way = np.arange(random.integers(4, 10)), turn(random.integers(2) * np.pi / 2)
        coil = width * np.c_[0.8 * (-1) ** turns, 0.55 * turns - 1] @ way
        loops += [knot + coil for knot in knots.reshape(-1, 2)]
    return [(paths, width), (loops, width)], width


def _ornament(random: Random) -> tuple[Strands, float]:
    """Wrought iron and shop shutters: bars with scrolls, scallops, chevrons or staggered rungs between."""
    period = spread(random, 22, 150)
    width, along = period * spread(random, 0.04, 0.14), np.linspace(0, 1, 24)
    spiral, arch = along * random.uniform(6, 11), along * np.pi
    motif = [
        (0.5 - 0.4 * along)[:, None] * np.c_[np.cos(spiral), np.sin(spiral)] + (0.5, 0),
        np.c_[0.5 - 0.5 * np.cos(arch), random.uniform(0.3, 0.55) * np.sin(arch)],
        np.array([(0, 0), (0.5, random.uniform(0.5, 1.2)), (1, 0)]),
        np.array([(0, 0), (1, 0)]),
    ][random.integers(4)] * (period, period * random.choice([-1, 1]))
    columns, tall = _steps(random, period), period * spread(random, 0.6, 4)
    stagger, barred = chance(random, 0.5) * tall / 2, chance(random, 0.8)
    paths = [line(x) for x in columns if barred]
    for y in _steps(random, tall if barred else 0.6 * period):
        paths += [motif + (x, y + n % 2 * stagger * barred) for n, x in enumerate(columns)]
    way = turn(float(random.choice([0, 0, 0, np.pi / 2, np.pi / 4])))
    return [([path @ way for path in paths], width)], width


def tangle(random: Random) -> list[Array]:
    """Cables, ropes or stems, in no order."""
    paths = []
    for _ in range(random.integers(3, 10)):
        angles = random.uniform(0, 7) + np.cumsum(random.normal(0, spread(random, 0.02, 0.3), 30))
        path = np.cumsum(np.c_[np.cos(angles), np.sin(angles)], axis=0) * random.uniform(5, 16)
        paths.append(path - path[15] + random.uniform(-0.45, 0.45, 2) * SIDE)
    return paths


WEAVES: dict[Callable[[Random], tuple[Strands, float]], float] = {
    _chain_link: 0.29,
    _grid: 0.15,
    bars: 0.17,
    wide_bars: 0.09,
    _netting: 0.07,
    _knotted: 0.07,
    _hexagons: 0.04,
    _bricks: 0.02,
    _ornament: 0.06,
    _barbed: 0.025,
    _grille: 0.015,
}
"""With the share of each."""
