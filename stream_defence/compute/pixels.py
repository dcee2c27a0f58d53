"""Ways to lay BGR pixels out in a vector of `simd`.

Four pixels are either packed, in the first twelve lanes, or padded, with a fourth lane each.
"""

from typing import Any

from ..frame import Array
from .jit import inlined
from .simd import LANES, constant, load, rearranger, store

pixel_of_lane = constant([i // 3 for i in range(LANES)])
packed_each = rearranger([min(i // 3, 3) for i in range(LANES)])
"""From one value for each of four pixels, to the lanes of each when packed."""
padded_each = rearranger([i // 4 for i in range(LANES)])
"""The same when padded."""
padded = rearranger([3 * (i // 4) + min(i % 4, 2) for i in range(LANES)])
"""From packed. The fourth lane repeats the third."""
is_fourth = constant([i % 4 == 3 for i in range(LANES)])

_FIRST, _SECOND, _THIRD = (rearranger([(n * LANES + i) // 3 for i in range(LANES)]) for n in range(3))


@inlined
def for_each_colour(values: Any) -> tuple[Any, Any, Any]:
    """One value for each of 16 pixels, as the three vectors that their B, G and R levels fill."""
    return _FIRST(values), _SECOND(values), _THIRD(values)


@inlined
def add_levels(array: Any, at: int, levels: Any) -> None:
    """To 16 bytes, rounded and clipped."""
    store(array, at, load(array, at) + levels + 0.5)


@inlined
def add_grey(image: Any, pixel: int, levels: Any) -> None:
    """To every colour of 16 BGR pixels."""
    first, second, third = for_each_colour(levels)
    add_levels(image, 3 * pixel, first)
    add_levels(image, 3 * pixel + LANES, second)
    add_levels(image, 3 * pixel + 2 * LANES, third)


@inlined
def split_colours(pixels: Array, blue: Array, green: Array, red: Array) -> None:
    """A flat row of BGR pixels into a row for each colour."""
    for x in range(len(blue)):
        blue[x], green[x], red[x] = pixels[3 * x], pixels[3 * x + 1], pixels[3 * x + 2]
