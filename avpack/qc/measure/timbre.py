"""What each tenth of a second of sound is like: its bands, the shape of its waves, and whether it is timecode."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from avpack.qc.measure import columns

Array: TypeAlias = NDArray[Any]

_TOP = 0.6  # of a tenth's peak
_BIT_RATES = (1920, 2000, 2400)  # 80 bits to a frame of film, PAL and NTSC


def timbre(tenths: Array, rate: int) -> dict[str, Array]:
    """Return its columns, from samples as channels x tenths x samples."""
    timecode = np.zeros(tenths.shape[:2])
    size = abs(tenths)
    peak = size.max(axis=2, keepdims=True)
    for place in zip(*np.nonzero(size.mean(axis=2) > 0.35 * peak[..., 0]), strict=True):
        timecode[place] = _is_timecode(tenths[place], rate)
    samples = tenths[:, :, :: -(-tenths.shape[2] // len(columns.SAMPLES))]
    values = dict(zip(columns.SAMPLES, np.moveaxis(samples, 2, 0), strict=True))
    return (
        values
        | _bands(tenths, rate)
        | {"top_slope": _top_slope(tenths, size > _TOP * peak), "timecode": timecode}
    )


def _bands(tenths: Array, rate: int) -> dict[str, Array]:
    """Each band's level is the median of five parts, so that a click does not move it."""
    length = tenths.shape[2] // 5
    parts = tenths[:, :, : 5 * length].reshape(*tenths.shape[:2], 5, length)
    window = np.hanning(length).astype(np.float32)
    power = abs(np.fft.rfft(parts * window)) ** 2 * (2 / length / (window**2).sum())
    pitches = np.fft.rfftfreq(length, 1 / rate)
    values = {
        name: np.sqrt(np.median(power[..., (pitches >= low) & (pitches < high)].sum(axis=3), axis=2))
        for name, (low, high) in columns.BANDS.items()
    }
    spectrum = power.sum(axis=2)
    near_peak = abs(np.arange(len(pitches)) - spectrum.argmax(axis=2)[..., None]) <= 2
    return values | {"purity": (spectrum * near_peak).sum(axis=2) / (spectrum.sum(axis=2) + 1e-20)}


def _top_slope(tenths: Array, at_top: Array) -> Array:
    """Clipping leaves the tops of the waves level, or nearly so, however they are tilted afterwards."""
    slopes, at_top = abs(np.diff(tenths)), at_top[..., 1:] & at_top[..., :-1]
    count, of_tops = at_top.sum(axis=2), (slopes * at_top).sum(axis=2)
    others = (slopes.sum(axis=2) - of_tops) / np.maximum(slopes.shape[2] - count, 1)
    return np.where(count > 0.1 * slopes.shape[2], of_tops / np.maximum(count, 1) / (others + 1e-12), 1)


def _is_timecode(samples: Array, rate: int) -> bool:
    """Timecode crosses zero after each bit, and in the middle of some. A tone has only one such interval."""
    intervals = np.diff(np.flatnonzero(np.diff(samples > 0))) / rate
    if len(intervals) < 150:
        return False
    for bit_rate in _BIT_RATES:
        whole, half = (np.mean(abs(intervals * bit_rate - bits) < 0.12) for bits in (1, 0.5))
        if min(whole, half) > 0.15 and whole + half > 0.9:
            return True
    return False
