"""The kernel that makes 8-bit 4:2:0 planes, for `packer`.

It takes two neighbouring samples as one 16-bit word, so that each loop steps evenly through all of its
arrays, which is what LLVM can vectorise. Its arithmetic is 16-bit too, which fills the most lanes.
"""

import numpy as np
from numpy import int16, int32

from ...compute.jit import inlined, kernel
from ...compute.pixels import split_colours
from ...frame import Array

# A sample is signed, as (code - 128) * 256. These are the bits after the point in a matrix's weight, and in
# the top half of the product of the two.
_WEIGHT_BITS, _SUM_BITS = 14, 6
_SIGN = 0x8000


def fixed_point(matrix: Array) -> Array:
    """A 4x4 colour matrix as the kernel takes it. The offsets round, and make up for what products lose."""
    weights = np.rint(matrix[:3, :3] * 2**_WEIGHT_BITS)
    lost = np.count_nonzero(weights % 2**_WEIGHT_BITS, axis=1) / 2
    offsets = (matrix[:3] @ (128, 128, 128, 1) + 0.5) * 2**_SUM_BITS + lost
    return np.column_stack([weights, np.rint(offsets)]).astype(int16)


@kernel
def pack_420(
    image: Array,
    changed: Array,
    luma: Array,
    cb: Array,
    cr: Array,
    encode: Array,
    recode: Array,
    out_luma: Array,
    out_cb: Array,
    out_cr: Array,
) -> None:
    """Samples come from `image` by the matrix `encode` where `changed`, and from the planes by `recode`.

    `changed`, `luma` and `out_luma` are uint16 pairs. `image` is (rows, 3 * columns) uint8. `changed` gives
    the size, and the planes' rows may be longer. The matrices come from `fixed_point`.
    """
    pairs = changed.shape[1]
    channels = np.zeros((2, 3, 2 * pairs), np.uint8)
    paired = channels.view(np.uint16)
    for row in range(changed.shape[0] // 2):
        for half in range(2):
            y = 2 * row + half
            if _any(changed[y]) or _any(changed[y ^ 1]):
                split_colours(image[y], channels[half, 0], channels[half, 1], channels[half, 2])
            _luma_row(paired[half], changed[y], luma[y], cb[row], cr[row], encode, recode, out_luma[y])
        above, below = changed[2 * row], changed[2 * row + 1]
        _chroma_row(paired, above, below, cb[row], cr[row], encode, recode, out_cb[row], out_cr[row])


@inlined
def _any(row: Array) -> bool:
    seen = np.uint16(0)
    for x in range(len(row)):
        seen = np.uint16(seen | row[x])
    return bool(seen)


@inlined
def _low(pair: int) -> int16:
    return int16(pair << 8 ^ _SIGN)


@inlined
def _high(pair: int) -> int16:
    return int16(pair & 0xFF00 ^ _SIGN)


@inlined
def _mean(above: int, below: int) -> int16:
    return int16(((above & 255) + (above >> 8) + (below & 255) + (below >> 8)) << 6 ^ _SIGN)


@inlined
def _weigh(row: tuple, first: int16, second: int16, third: int16) -> int16:
    return int16(_top(row[0], first) + _top(row[1], second) + _top(row[2], third) + row[3])


@inlined
def _top(weight: int16, sample: int16) -> int16:
    """The top half of a 16-bit product is one instruction."""
    return int16(int32(weight * sample) >> 16)


@inlined
def _row(matrix: Array, index: int) -> tuple:
    return matrix[index, 0], matrix[index, 1], matrix[index, 2], matrix[index, 3]


@inlined
def _code(value: int16) -> int16:
    return min(max(int16(value >> _SUM_BITS), int16(0)), int16(255))


@inlined
def _luma_row(
    bgr: Array, changed: Array, luma: Array, cb: Array, cr: Array, encode: Array, recode: Array, out: Array
) -> None:
    blue, green, red = bgr[0], bgr[1], bgr[2]
    new, old = _row(encode, 0), _row(recode, 0)
    for x in range(len(changed)):
        new_low = _weigh(new, _low(blue[x]), _low(green[x]), _low(red[x]))
        new_high = _weigh(new, _high(blue[x]), _high(green[x]), _high(red[x]))
        old_low = _weigh(old, _low(luma[x]), _low(cb[x]), _low(cr[x]))
        old_high = _weigh(old, _high(luma[x]), _low(cb[x]), _low(cr[x]))
        low = new_low if changed[x] & 255 else old_low
        high = new_high if changed[x] >> 8 else old_high
        out[x] = _code(low) | _code(high) << 8


@inlined
def _chroma_row(
    bgr: Array,
    above: Array,
    below: Array,
    cb: Array,
    cr: Array,
    encode: Array,
    recode: Array,
    out_cb: Array,
    out_cr: Array,
) -> None:
    """Chroma never depends on luma, as grey is grey in every matrix."""
    blue, green, red = bgr[0, 0], bgr[0, 1], bgr[0, 2]
    next_blue, next_green, next_red = bgr[1, 0], bgr[1, 1], bgr[1, 2]
    new_cb, new_cr, old_cb, old_cr = _row(encode, 1), _row(encode, 2), _row(recode, 1), _row(recode, 2)
    for x in range(len(above)):
        new = _mean(blue[x], next_blue[x]), _mean(green[x], next_green[x]), _mean(red[x], next_red[x])
        old = int16(0), _low(cb[x]), _low(cr[x])
        restored = _weigh(new_cb, new[0], new[1], new[2]), _weigh(new_cr, new[0], new[1], new[2])
        kept = _weigh(old_cb, old[0], old[1], old[2]), _weigh(old_cr, old[0], old[1], old[2])
        touched = above[x] | below[x]
        out_cb[x] = _code(restored[0] if touched else kept[0])
        out_cr[x] = _code(restored[1] if touched else kept[1])
