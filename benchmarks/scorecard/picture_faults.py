"""What goes wrong in playback, drawn on a field. Each function gives an effect of the strength asked for."""

from collections.abc import Callable

import numpy as np

from benchmarks.scorecard.scenes import text
from benchmarks.scorecard.tape import WIDTH, Effect, Field, noise


def snow(strength: float, soft: int = 2, coloured: bool = False) -> Effect:
    """No signal from either head."""

    def draw(now: Field) -> None:
        now.y[:] = 110 + strength * noise(now.rng, now.y.shape, soft)
        for plane in (now.u, now.v):
            plane[:] = noise(now.rng, plane.shape, 5) * (18 if coloured else 1)

    return draw


def clog(share: float, soft: int, head: int) -> Effect:
    """One head gives noise in place of this share of its picture. Soft noise is smeared streaks."""

    def draw(now: Field) -> None:
        if now.number % 2 == head:
            now.y += share * (110 + 45 * noise(now.rng, now.y.shape, soft) - now.y)
            now.u *= 1 - share
            now.v *= 1 - share

    return draw


def tracking(height: float, place: float, drift: float, strength: float, displaced: int) -> Effect:
    """A band of noisy, displaced lines. It moves by `drift` pictures in a second."""

    def draw(now: Field) -> None:
        lines = len(now.y)
        first = int((place + drift * now.seconds) % (0.93 - height) * lines)
        band = now.y[first : first + max(int(height * lines), 2)]
        for line in band:
            line[:] = np.roll(line, now.rng.integers(-displaced, displaced + 1))
        band += strength * noise(now.rng, band.shape, 3)

    return draw


def dropouts(per_field: float, lengths: tuple[int, int], level: float | None) -> Effect:
    """Streaks with a tail. Without a level, a compensator repeats the line above."""

    def draw(now: Field) -> None:
        for _ in range(now.rng.poisson(per_field)):
            row, length = now.rng.integers(8, len(now.y) - 16), now.rng.integers(*lengths)
            part = slice(start := now.rng.integers(WIDTH - length), start + length)
            if level is None:
                now.y[row, part] = now.y[row - 1, part]
            else:
                now.y[row, part] += (level - now.y[row, part]) * np.minimum(np.linspace(4, 0, length), 1)

    return draw


def blue(converter_noise: float, words: str = "") -> Effect:
    """The deck's own picture."""

    def draw(now: Field) -> None:
        for plane, level in ((now.y, 41), (now.u, 110), (now.v, -17)):
            plane[:] = level + converter_noise * noise(now.rng, plane.shape, 3)
        if words:
            text(words, 60, 0.1)(now)

    return draw


def roll(speed: float) -> Effect:
    """The picture slips by `speed` of its height in a second, with the blanking as a black bar."""

    def draw(now: Field) -> None:
        lines = len(now.y)
        slip = int((0.15 + speed * now.seconds) * lines) % (lines + 20)
        for plane, blanking in ((now.y, 14), (now.u, 0), (now.v, 0)):
            bar = blanking + noise(now.rng, (20, plane.shape[1]), 3)
            plane[:] = np.roll(np.vstack([plane, bar]), slip, axis=0)[:lines]

    return draw


def flagging(pixels: float, height: float) -> Effect:
    """The top of the picture leans to one side, and waves."""

    def draw(now: Field) -> None:
        lean = np.linspace(1, 0, int(height * len(now.y))) ** 2 * pixels * (1 + 0.3 * np.sin(9 * now.seconds))
        _shift(now, lean)

    return draw


def jitter(pixels: float) -> Effect:
    """Each line is early or late by itself."""
    return lambda now: _shift(now, now.rng.normal(0, pixels, len(now.y)))


def wobble(pixels: float, waves: float, hertz: float) -> Effect:
    """The picture sways from side to side, with this many waves down its height."""

    def draw(now: Field) -> None:
        turns = waves * np.linspace(0, 1, len(now.y)) + hertz * now.seconds
        _shift(now, pixels * np.sin(2 * np.pi * turns))

    return draw


def _shift(now: Field, pixels: np.ndarray) -> None:
    shifts = np.rint(pixels).astype(int)
    for row in np.flatnonzero(shifts):
        line, shift = now.y[row], shifts[row]
        if shift > 0:
            line[shift:], line[:shift] = line[:-shift].copy(), line[0]
        else:
            line[:shift], line[shift:] = line[-shift:].copy(), line[-1]


def turned_hues(degrees: float, lines: int) -> Effect:
    """The colour is out of lock: bands of so many lines each take another hue."""

    def draw(now: Field) -> None:
        bands = np.radians(now.rng.normal(0, degrees, len(now.y) // lines + 1)).astype(np.float32)
        angles = np.repeat(bands, lines)[: len(now.y), None]
        cosine, sine = np.cos(angles), np.sin(angles)
        now.u[:], now.v[:] = now.u * cosine - now.v * sine, now.u * sine + now.v * cosine

    return draw


def pause_edit(start: float, seconds: float) -> Effect:
    """A noise bar that runs down the picture, with swirling colour."""

    def draw(now: Field) -> None:
        if 0 <= (done := (now.seconds - start) / seconds) < 1:
            tracking(0.15, 0.05 + 0.7 * done, 0, 45, 25)(now)
            swirl = np.linspace(0, 20, len(now.y), dtype=np.float32)[:, None] + now.number
            now.u += 25 * np.cos(swirl)
            now.v += 25 * np.sin(swirl)

    return draw


def colour_loss(remaining: float) -> Effect:
    """The deck's colour killer cuts in."""

    def draw(now: Field) -> None:
        now.u *= remaining
        now.v *= remaining

    return draw


def held(output_noise: float) -> Effect:
    """A time-base corrector shows its last frame, perhaps through an analog output."""
    kept: dict[int, list[np.ndarray]] = {}

    def draw(now: Field) -> None:
        planes = (now.y, now.u, now.v)
        stored = kept.setdefault(now.number % 2, [plane.copy() for plane in planes])
        for plane, old in zip(planes, stored, strict=True):
            plane[:] = old + output_noise * noise(now.rng, plane.shape, 1)

    return draw


def levels(gain: float, lift: float) -> Effect:
    """A processing amplifier that is set wrong."""

    def draw(now: Field) -> None:
        now.y[:] = (now.y - 16) * gain + 16 + lift

    return draw


def clipped(gain: float, lift: float) -> Effect:
    """Such an amplifier, before a converter that keeps to the broadcast range."""

    def draw(now: Field) -> None:
        levels(gain, lift)(now)
        np.clip(now.y, 16, 235, out=now.y)

    return draw


def gain(factor: Callable[[float], float]) -> Effect:
    """The whole signal is stronger or weaker, by a factor that follows the time."""

    def draw(now: Field) -> None:
        levels(factor(now.seconds), 0)(now)
        now.u *= factor(now.seconds)
        now.v *= factor(now.seconds)

    return draw


def repeats(share: float) -> Effect:
    """A corrector shows this share of the frames twice, at random."""
    kept: dict[int, list[np.ndarray]] = {}
    again = False

    def draw(now: Field) -> None:
        nonlocal again
        if now.number % 2 == 0:
            again = len(kept) == 2 and not again and now.rng.random() < share
        planes = (now.y, now.u, now.v)
        if again:
            for plane, old in zip(planes, kept[now.number % 2], strict=True):
                plane[:] = old + 0.3 * noise(now.rng, plane.shape, 1)
        kept[now.number % 2] = planes

    return draw
