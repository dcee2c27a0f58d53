"""Tone-maps PQ and HLG pictures (ITU-R BT.2100) to 8-bit BT.709, and back.

FFmpeg's scaler can do this too, but spends seconds building its table before the first frame.
"""

from functools import cache

import cv2
import numpy as np

from ...frame import Array, ColourTags, Image, Planes
from .matrices import BT709, BT2020, TO_BT709, bgr_to_yuv

PQ, HLG = 16, 18
TRANSFER_NAMES = {PQ: "PQ", HLG: "HLG"}

_WHITE_NITS = 203.0  # where HDR video puts a white sheet of paper (BT.2408)
_KNEE = 0.5  # light below this share of white is kept as it is; the rest rolls off towards 1
_DISPLAY_GAMMA = 2.4  # BT.1886
_FULL_SCALE = 65535
_TRUSTED_LIGHT = 60000  # of full scale: below it, one 8-bit level is under a tenth more light


def tone_map(signal: Array, colour: ColourTags) -> Image:
    """`signal` is (height, width, 3) uint16 in BGR order."""
    light = _light_table(colour.transfer).take(signal)
    if colour.primaries != BT709:
        light = cv2.transform(light, _to_bt709(colour))
    return _display_table().take(light)


def expand(image: Image, colour: ColourTags, original: Planes | None) -> Array:
    """Undoes `tone_map`, but for the colours that it clipped. Gives float32 BGR from 0 to 255."""
    light: Array = cv2.LUT(image, _undisplay_table())
    if colour.primaries != BT709:
        light = cv2.transform(light, np.linalg.inv(_to_bt709(colour)))
    signal = _signal_table(colour.transfer).take(light)
    if original:
        # The top few of the 256 levels stand for thousands of nits, so rounding alone could make sparks.
        to_luma = bgr_to_yuv(colour, original.format.depth)[0]
        brightest = (int(original.luma.max()) - to_luma[3]) / to_luma[:3].sum()
        np.minimum(
            signal, np.float32(max(brightest, _signal_table(colour.transfer)[_TRUSTED_LIGHT])), out=signal
        )
    return signal


def _to_bt709(colour: ColourTags) -> Array:
    return TO_BT709.get(colour.primaries, TO_BT709[BT2020])


@cache
def _undisplay_table() -> Array:
    return np.rint(np.linspace(0, 1, 256) ** _DISPLAY_GAMMA * _FULL_SCALE).astype(np.uint16)


@cache
def _signal_table(transfer: int) -> Array:
    levels = np.arange(_FULL_SCALE + 1)
    return (np.searchsorted(_light_table(transfer), levels).clip(0, _FULL_SCALE) / 257).astype(np.float32)


@cache
def _light_table(transfer: int) -> Array:
    signal = np.linspace(0, 1, _FULL_SCALE + 1)
    light = (_pq_nits(signal) if transfer == PQ else _hlg_nits(signal)) / _WHITE_NITS
    excess = np.maximum(light - _KNEE, 0)
    rolled = np.minimum(light, _KNEE) + (1 - _KNEE) * excess / (excess + 1 - _KNEE)
    return np.rint(rolled * _FULL_SCALE).astype(np.uint16)


@cache
def _display_table() -> Array:
    return np.rint(255 * np.linspace(0, 1, _FULL_SCALE + 1) ** (1 / _DISPLAY_GAMMA)).astype(np.uint8)


def _pq_nits(signal: Array) -> Array:
    power = signal ** (1 / 78.84375)
    return 10000 * (np.maximum(power - 0.8359375, 0) / (18.8515625 - 18.6875 * power)) ** (
        1 / 0.1593017578125
    )


def _hlg_nits(signal: Array) -> Array:
    """On the 1000-nit reference display, whose system gamma is applied to each channel."""
    bright = (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
    return 1000 * np.where(signal <= 0.5, signal**2 / 3, bright) ** 1.2
