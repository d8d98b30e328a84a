"""Measures one sound track as it comes from the decoder, a few seconds at a time."""

from typing import IO, Any, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from avpack.core.qc_rules import SoundLimits
from avpack.qc.measure import columns
from avpack.qc.measure.clicks import clicks, steps
from avpack.qc.measure.timbre import timbre

Array: TypeAlias = NDArray[Any]

_CORE = 6  # seconds that are measured at once, with half a second of context on either side
_HOLE = 0.05  # timestamps that stray by less than this are rounding, not a gap
_MAINS = (50, 60)
_HARMONICS = np.arange(1, 9)
_NEIGHBOURS = np.r_[-12:-3, 4:13]


class SoundMeter:
    """Writes columns.SOUND for each channel and tenth of a second. Where the track has a hole, it has silence."""

    def __init__(
        self,
        rate: int,
        channels: int,
        limits: SoundLimits,
        rows: IO[bytes],
        samples: IO[bytes] | None,
        longest: float,
        *,
        has_headroom: bool = False,
    ) -> None:
        """`samples` gets the whole track for an access copy: in 16 bits, or with `has_headroom` as it comes.

        Nothing is filled beyond `longest`.
        """
        self._has_headroom = has_headroom
        self._rate = rate
        self._channels = channels
        self._limits = limits
        self._rows = rows
        self._samples = samples
        self._longest = longest
        self._context = rate // 2
        self._waiting = [np.zeros((self._context, channels), np.float32)]
        self._waiting_length = self._context
        self._taken = 0
        self._measured = 0

    @property
    def seconds(self) -> float:
        """How far the track has come."""
        return self._taken / self._rate

    def add(self, seconds: float, data: bytearray) -> None:
        """Take samples that begin at this time."""
        samples = np.frombuffer(data, "<f4").reshape(-1, self._channels)
        late = round(min(seconds, self._longest) * self._rate) - self._taken
        if late > _HOLE * self._rate or (late > 0 and not self._taken):
            for start in range(0, late, self._rate):
                self._take(np.zeros((min(late - start, self._rate), self._channels), np.float32))
        self._take(samples)

    def finish(self) -> None:
        """Measure what is left, to the last whole tenth of a second."""
        while (tenths := self._taken * 10 // self._rate - self._measured) > 0:
            lacking = (_CORE + 1) * self._rate - self._waiting_length
            self._waiting.append(np.zeros((max(lacking, 0), self._channels), np.float32))
            self._waiting_length += max(lacking, 0)
            self._measure(min(tenths, 10 * _CORE))

    def _take(self, samples: Array) -> None:
        self._waiting.append(samples)
        self._waiting_length += len(samples)
        self._taken += len(samples)
        while self._waiting_length >= (_CORE + 1) * self._rate:
            self._measure(10 * _CORE)
        if self._samples and self._has_headroom:
            self._samples.write((np.nan_to_num(samples).clip(-8, 8) * 32768).astype("<f4").tobytes())
        elif self._samples:
            scaled = np.nan_to_num(samples) * 32768
            self._samples.write(np.clip(np.rint(scaled), -32768, 32767).astype("<i2").tobytes())

    def _measure(self, tenths: int) -> None:
        samples = np.concatenate(self._waiting)
        # A short track, or its end, needs only as many whole seconds as it fills.
        seconds = -(-tenths // 10) + 1
        by_channel = np.nan_to_num(np.ascontiguousarray(samples[: seconds * self._rate].T), copy=False)
        rows = _measures(np.clip(by_channel, -8, 8, out=by_channel), self._rate, self._limits)
        self._rows.write(rows[:tenths].tobytes())
        self._measured += tenths
        self._waiting = [samples[_CORE * self._rate :]]
        self._waiting_length = len(self._waiting[0])


def _measures(x: Array, rate: int, limits: SoundLimits) -> Array:
    """Tenths x channels x measures, for all but the first and last half second of `x`."""
    seconds = x.shape[1] // rate

    def starts(per_second: int) -> Array:
        return np.arange(seconds * per_second) * rate // per_second

    def means(values: Array, per_second: int) -> Array:
        edges = starts(per_second)
        return np.asarray(np.add.reduceat(values, edges, axis=1) / np.diff(edges, append=x.shape[1]))

    def in_tenths(values: Array) -> Array:
        return values.reshape(len(values), seconds * 10, -1)

    slow = means(x, 2000)
    offset = (
        np.median(slow, axis=1, keepdims=True).astype(np.float32) * (abs(slow.mean(axis=1)) > 1e-4)[:, None]
    )
    x, slow = x - offset, slow - offset
    power = in_tenths(means(x * x, 100))
    bends = abs(np.diff(x, 2, prepend=x[:, :1], append=x[:, -1:]))
    sharpest = np.maximum.reduceat(bends, starts(1000), axis=1)
    high, low = np.maximum.reduceat(x, starts(10), axis=1), np.minimum.reduceat(x, starts(10), axis=1)
    # The quietest hundredths are judged without their offset, which a muted converter keeps.
    steady = np.maximum(power - in_tenths(slow.reshape(len(x), -1, 20).mean(axis=2)) ** 2, 0)
    neighbour = x[np.minimum(np.arange(len(x)) ^ 1, len(x) - 1)]
    square = power.mean(axis=2)
    blocks = sliding_window_view(x, rate // 10, axis=1)[:, starts(10)]
    whole = {
        "level": np.sqrt(square),
        "high": high,
        "low": low,
        "treble": in_tenths(means(bends, 100)).min(axis=2),
        "phase": means(x * neighbour, 10) / np.sqrt(square * means(neighbour * neighbour, 10) + 1e-20),
        "ceiling": _ceilings(blocks, high, low, limits.flat_tops),
        "click": in_tenths(clicks(x, bends, starts(1000), limits)).max(axis=2),
        "step": in_tenths(steps(x, starts(1000), limits)).max(axis=2),
    }
    whole |= {f"fine_{part}": np.sqrt(steady[:, :, part]) for part in range(10)}
    values = {name: each[:, 5:-5] for name, each in whole.items()}
    values |= (
        _hum(slow, limits.hum_prominence)
        | _buzz(sharpest, limits.hum_prominence)
        | timbre(blocks[:, 5:-5], rate)
    )
    return np.stack([values[name].T for name in columns.SOUND], axis=2).astype(np.float32)


def _ceilings(blocks: Array, high: Array, low: Array, flat_tops: float) -> Array:
    """The level at which a tenth's waves are cut flat, or 0. Samples pile up there, above a thin band."""
    length = blocks.shape[2]
    ceilings = np.zeros(high.shape)
    for sign, peak in ((1, high), (-1, -low)):
        heights = blocks * (sign / np.maximum(peak, 1e-6))[:, :, None]
        for width in (0.03, 0.1):  # the wider one is for tops that hiss or a filter has roughened since
            at_top = heights > 1 - width
            tops = at_top.sum(axis=2, dtype=np.int32)
            under = (heights > 1 - 3 * width).sum(axis=2, dtype=np.int32) - tops
            flat = (tops > flat_tops * under + length / 600) & (peak > 0.02)
            ceilings = np.maximum(ceilings, flat * peak)
    return ceilings


def _spectra(signal: Array, rate: int) -> Array:
    """Amplitudes in steps of 1 Hz, of the second around each tenth."""
    window = np.hanning(rate).astype(np.float32)
    seconds = sliding_window_view(signal.astype(np.float32), rate, axis=1)[:, rate // 20 :: rate // 10]
    return np.asarray(abs(np.fft.rfft(seconds * window, axis=2)) * 2 / window.sum())


def _lines(spectra: Array, mains: int, harmonics: Array, prominence: float) -> Array:
    """The amplitude of each harmonic that stands out as a line, or 0. Notes of music lie a little beside them."""
    places = mains * harmonics
    near = spectra[:, :, places[:, None] + np.arange(-2, 3)]
    exact = near[..., 2]
    wider = near[..., 1:4].max(axis=3)
    amplitude = np.where(harmonics < 4, exact, wider)
    is_top = amplitude >= near.max(axis=3) * 0.98
    around = np.median(spectra[:, :, places[:, None] + _NEIGHBOURS], axis=3)
    return np.asarray(amplitude * (is_top & (amplitude > prominence * around)))


def _hum(slow: Array, prominence: float) -> dict[str, Array]:
    spectra, values = _spectra(slow, 2000), {}
    for mains in _MAINS:
        lines = _lines(spectra, mains, _HARMONICS, prominence)
        clear = lines > 0.05 * lines.max(axis=2, keepdims=True)
        is_hum = clear[..., 0] | (clear[..., 1:3].any(axis=2) & (clear.sum(axis=2) >= 2))
        values[f"hum_{mains}"] = is_hum * np.sqrt((lines**2).sum(axis=2) / 2)
        values[f"hum_{mains}_root"] = spectra[:, :, mains]
    return values


def _buzz(sharpest: Array, prominence: float) -> dict[str, Array]:
    """Bursts at the field rate, as where hi-fi heads switch. It is their rhythm that has the mains' lines."""
    usual = sliding_window_view(np.pad(sharpest, ((0, 0), (50, 49)), "edge"), 100, axis=1).mean(axis=2)
    spectra = _spectra(sharpest / (usual + 1e-6) - 1, 1000)
    bursts = sharpest.reshape(len(sharpest), -1, 20).max(axis=2)
    height = np.percentile(sliding_window_view(bursts, 50, axis=1)[:, 2::5], 20, axis=2) / 4
    has_rhythm = np.zeros(height.shape, bool)
    for mains in _MAINS:
        has_rhythm |= (_lines(spectra, mains, _HARMONICS[:3], prominence) > 0.1).all(axis=2)
    return {"buzz": has_rhythm * height}
