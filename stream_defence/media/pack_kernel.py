"""The kernel that makes 8-bit 4:2:0 planes, for `packer`.

It takes two neighbouring samples as one 16-bit word, so that each loop steps evenly through all of its
arrays, which is what LLVM can vectorise.
"""

import numpy as np
from numpy import float32, int32

from ..compute.jit import inlined, kernel
from ..frame import Array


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
    the size, and the planes' rows may be longer. The matrices are (3, 4) float32.
    """
    pairs = changed.shape[1]
    channels = np.zeros((2, 3, 2 * pairs), np.uint8)
    paired = channels.view(np.uint16)
    for row in range(changed.shape[0] // 2):
        for half in range(2):
            y = 2 * row + half
            if _any(changed[y]) or _any(changed[y ^ 1]):
                _split(image[y], channels[half, 0], channels[half, 1], channels[half, 2])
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
def _split(pixels: Array, blue: Array, green: Array, red: Array) -> None:
    for x in range(len(blue)):
        blue[x], green[x], red[x] = pixels[3 * x], pixels[3 * x + 1], pixels[3 * x + 2]


@inlined
def _low(pair: int) -> float32:
    return float32(int32(pair & 255))


@inlined
def _high(pair: int) -> float32:
    return float32(int32(pair >> 8))


@inlined
def _block(above: int, below: int) -> float32:
    return float32(int32((above & 255) + (above >> 8) + (below & 255) + (below >> 8)))


@inlined
def _code(value: float32) -> int32:
    return min(max(int32(value + float32(0.5)), int32(0)), int32(255))


@inlined
def _luma_row(
    bgr: Array, changed: Array, luma: Array, cb: Array, cr: Array, encode: Array, recode: Array, out: Array
) -> None:
    blue, green, red = bgr[0], bgr[1], bgr[2]
    by_blue, by_green, by_red, black = encode[0, 0], encode[0, 1], encode[0, 2], encode[0, 3]
    by_luma, by_cb, by_cr, offset = recode[0, 0], recode[0, 1], recode[0, 2], recode[0, 3]
    for x in range(len(changed)):
        shift = by_cb * float32(cb[x]) + by_cr * float32(cr[x]) + offset
        new_low = by_blue * _low(blue[x]) + by_green * _low(green[x]) + by_red * _low(red[x]) + black
        new_high = by_blue * _high(blue[x]) + by_green * _high(green[x]) + by_red * _high(red[x]) + black
        old_low, old_high = by_luma * _low(luma[x]) + shift, by_luma * _high(luma[x]) + shift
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
    quarter = float32(0.25)
    cb_blue, cb_green, cb_red = encode[1, 0] * quarter, encode[1, 1] * quarter, encode[1, 2] * quarter
    cr_blue, cr_green, cr_red = encode[2, 0] * quarter, encode[2, 1] * quarter, encode[2, 2] * quarter
    cb_grey, cb_cb, cb_cr, cb_offset = encode[1, 3], recode[1, 1], recode[1, 2], recode[1, 3]
    cr_grey, cr_cb, cr_cr, cr_offset = encode[2, 3], recode[2, 1], recode[2, 2], recode[2, 3]
    for x in range(len(above)):
        blue = _block(bgr[0, 0, x], bgr[1, 0, x])
        green = _block(bgr[0, 1, x], bgr[1, 1, x])
        red = _block(bgr[0, 2, x], bgr[1, 2, x])
        new_cb = cb_blue * blue + cb_green * green + cb_red * red + cb_grey
        new_cr = cr_blue * blue + cr_green * green + cr_red * red + cr_grey
        old_cb = cb_cb * float32(cb[x]) + cb_cr * float32(cr[x]) + cb_offset
        old_cr = cr_cb * float32(cb[x]) + cr_cr * float32(cr[x]) + cr_offset
        touched = above[x] | below[x]
        out_cb[x] = _code(new_cb if touched else old_cb)
        out_cr[x] = _code(new_cr if touched else old_cr)
