"""The painted sheets of a scene. Positions and sizes are in units; they and the colours were set by eye."""

import numpy as np
from numpy.random import Generator

from .canvas import Canvas, Colour

HORIZON = 0.02
FOREGROUND = 0.5
EDGE = 1.2
"""Sheets reach this far to each side: half of a 16:9 frame, and the camera's drift."""
DEPTH = 0.65
"""Sheets reach this far up and down."""

LEAVES = np.array([(38, 108, 66), (44, 122, 96), (46, 96, 48), (40, 128, 132)], float)
WALLS = np.array([(92, 116, 186), (168, 200, 220), (120, 172, 214), (188, 186, 180), (150, 150, 200)], float)
PETALS = np.array([(70, 60, 220), (70, 205, 245), (232, 236, 240), (190, 110, 200)], float)


def sky(unit: float, rng: Generator) -> Canvas:
    sheet = Canvas(unit, -EDGE, -DEPTH, EDGE, HORIZON + 0.05)
    y = sheet.rows()
    sheet.wash((205, 142, 84))
    sheet.wash((232, 214, 190), 1 + y / 0.55)
    sheet.wash((244, 242, 240), 0.5 * sheet.noise(rng, 0.25, 0.55))
    rock = sheet.noise(rng, 0.08, 0.75)
    for height, colour in ((0.2, np.array((176, 152, 132))), (0.11, np.array((128, 132, 102)))):
        inside = np.clip((y + height - 0.035 * sheet.noise(rng, 0.4, 0.5)[0]) * sheet.scale, 0, 1)
        sheet.wash(colour, inside)
        sheet.wash(colour * 0.75, inside * (0.35 + 0.25 * rock))
    return sheet.soften()


def lawn(unit: float, rng: Generator) -> Canvas:
    sheet = Canvas(unit, -EDGE, HORIZON, EDGE, DEPTH)
    sheet.wash((66, 142, 104))
    sheet.wash((92, 168, 168), 0.4 + 0.3 * sheet.noise(rng, 0.15))
    near = np.linspace(0, 1.4, 40)
    middle = rng.uniform(-0.5, -0.2) + 0.22 * np.sin(5 * near + rng.uniform(0, 6)) * near
    y, half_width = HORIZON + near * (FOREGROUND - HORIZON), 0.015 + 0.2 * near
    sheet.polygon(
        np.vstack([np.c_[middle - half_width, y], np.c_[middle + half_width, y][::-1]]), (140, 176, 200)
    )
    for x, row, tint in rng.uniform(
        (-EDGE, HORIZON, 0.6), (EDGE, DEPTH, 1.3), (min(7000, round(25 * sheet.scale)), 3)
    ):
        size = 0.004 + 0.04 * (row - HORIZON)
        if abs(x - np.interp(row, y, middle)) < np.interp(row, y, half_width):
            sheet.oval(x, row, size / 5, size / 9, np.array((128, 156, 176)) * tint)
        else:
            blade = [(x, row), (x + size * rng.uniform(-0.4, 0.4), row - size)]
            sheet.stroke(blade, 0.002, np.array((62, 144, 116)) * tint)
    sheet.shade(1 + 0.07 * sheet.noise(rng, 0.03, 0.9))
    return sheet.soften()


def village(unit: float, rng: Generator, base: float) -> Canvas:
    sheet = Canvas(unit, -EDGE, base - 0.3, EDGE, base + 0.03)
    for x in rng.uniform(-EDGE, EDGE, 26):
        _foliage(sheet, rng, x, base - 0.06, 0.07, rng.uniform(0.05, 0.09), rng.choice(LEAVES) + 22, 90)
    left = -EDGE
    while left < EDGE:
        width = rng.uniform(0.14, 0.26)
        _house(sheet, rng, left, base, width)
        left += width + rng.uniform(0.02, 0.25)
    sheet.shade(1 + 0.05 * sheet.noise(rng, 0.03, 0.9))
    return sheet.soften()


def tree(unit: float, rng: Generator, x: float, base: float) -> Canvas:
    height = 0.2 + 1.3 * (base - HORIZON)
    crown, spread = base - height, 0.42 * height
    sheet = Canvas(unit, x - 1.6 * spread, crown - 1.3 * spread, x + 1.6 * spread, base + 0.04)
    sheet.oval(x + 0.2 * spread, base, 0.8 * spread, 0.015, (44, 92, 66))
    fork = (x + rng.uniform(-0.02, 0.02), base - 0.55 * height)
    sheet.stroke([(x, base - 0.01), fork], 0.06 * height, (48, 66, 88))
    for dx, dy in rng.uniform((-0.7, -0.5), (0.7, 0.35), (8, 2)) * spread:
        sheet.stroke([fork, (x + dx, crown + dy)], 0.02 * height, (44, 60, 80))
    green = rng.choice(LEAVES)
    for dx, dy in rng.uniform((-0.8, -0.6), (0.8, 0.35), (11, 2)) * spread:
        _foliage(sheet, rng, x + dx, crown + dy, 0.5 * spread, 0.38 * spread, green, 150)
    sheet.shade(1 + 0.1 * sheet.noise(rng, 0.02, 0.9))
    return sheet.soften()


def bush(unit: float, rng: Generator, x: float, base: float) -> Canvas:
    size = 0.25 * (base - HORIZON)
    sheet = Canvas(unit, x - 2 * size, base - 1.6 * size, x + 2 * size, base + 0.4 * size)
    sheet.oval(x + 0.2 * size, base, 1.5 * size, 0.2 * size, (44, 92, 66))
    _foliage(sheet, rng, x, base - 0.6 * size, 1.4 * size, 0.7 * size, rng.choice(LEAVES), 600)
    petal = rng.choice(PETALS)
    for dx, dy, tint in rng.uniform((-1.1, -1.05, 0.75), (1.1, -0.25, 1.05), (40, 3)):
        sheet.oval(x + dx * size, base + dy * size, 0.04 * size, 0.035 * size, petal * tint)
    return sheet.soften()


def wall(unit: float, rng: Generator) -> Canvas:
    """Plaster, with a few grey levels of mottling and nothing like a corner."""
    sheet = Canvas(unit, -EDGE, -DEPTH, EDGE, DEPTH)
    sheet.wash((118, 138, 152))
    sheet.shade(1 + 0.03 * sheet.noise(rng, 0.4, 0.65))
    return sheet.soften()


def _house(sheet: Canvas, rng: Generator, left: float, base: float, width: float) -> None:
    floors, colour = int(rng.integers(2, 5)), rng.choice(WALLS)
    right, top = left + width, base - 0.042 * floors - 0.01
    sheet.box(left, top, right, base, colour)
    sheet.box(left, top, right, top + 0.006, colour * 0.6)
    roof = [(left - 0.01, top), (left + 0.03, top - 0.045), (right - 0.03, top - 0.045), (right + 0.01, top)]
    sheet.polygon(roof, np.array((62, 76, 140)) * rng.uniform(0.6, 1.15))
    for x in np.linspace(left + 0.025, right - 0.025, int(width / 0.042)):
        for y in top + 0.016 + 0.042 * np.arange(floors):
            sheet.box(x - 0.01, y - 0.002, x + 0.01, y + 0.024, (226, 230, 232))
            sheet.box(
                x - 0.006, y + 0.002, x + 0.006, y + 0.02, np.array((92, 72, 58)) * rng.uniform(0.6, 1.6)
            )


def _foliage(
    sheet: Canvas, rng: Generator, x: float, y: float, wide: float, tall: float, green: Colour, leaves: int
) -> None:
    """A clump of leaves, lit from the upper left."""
    sheet.oval(x, y, 0.85 * wide, 0.85 * tall, np.multiply(green, 0.5))
    size = 0.9 * np.sqrt(wide * tall / leaves)
    for area, angle, tint in rng.uniform((0, 0, -0.25), (1, 2 * np.pi, 0.25), (leaves, 3)):
        dx, dy = np.sqrt(area) * np.cos(angle), np.sqrt(area) * np.sin(angle)
        light = 1 + tint - 0.15 * dx - 0.35 * dy
        sheet.oval(x + dx * wide, y + dy * tall, size, size * (0.65 + tint), np.multiply(green, light))
