"""Real speech and music as a tape gives them, with what goes wrong. Samples x two channels, at 48 kHz."""

import subprocess
from functools import cache

import numpy as np

from avpack.tools.locate import FFMPEG
from benchmarks.scorecard.tape import FOOTAGE

RATE = 48000


def amplitude(decibels: float) -> float:
    """From dBFS."""
    return 10 ** (decibels / 20)


@cache
def _recording(name: str, start: float, seconds: float) -> np.ndarray:
    command = [FFMPEG.path(), "-v", "error", "-ss", str(start), "-t", str(seconds), "-i", str(FOOTAGE / name)]
    raw = subprocess.check_output([*command, "-ac", "2", "-ar", str(RATE), "-f", "f32le", "-"])
    return np.frombuffer(raw, "<f4").reshape(-1, 2)


def programme(
    source: tuple[str, float, float], seconds: float, rng: np.random.Generator, peak: float = -10
) -> np.ndarray:
    """A stretch of a recording, without hiss."""
    whole = _recording(*source)
    start = rng.integers(len(whole) - int(seconds * RATE))
    part = whole[start : start + int(seconds * RATE)]
    return part * (amplitude(peak) / abs(part).max())


def hiss(length: int, level: float, rng: np.random.Generator) -> np.ndarray:
    """At about -55 dBFS on a linear track, and -78 on hi-fi."""
    white = rng.standard_normal((length + 1, 2))
    return (white[1:] + white[:-1]) * (amplitude(level) / np.sqrt(2))


def hum(length: int, mains: float, level: float, harmonics: tuple[float, ...]) -> np.ndarray:
    """The mains and its overtones, in these proportions."""
    turns = 2 * np.pi * mains * np.arange(length) / RATE
    wave = sum(share * np.sin(number * turns + number) for number, share in enumerate(harmonics, 1))
    return (wave * amplitude(level) / wave.std())[:, None]


def buzz(length: int, field_rate: float, level: float, rng: np.random.Generator) -> np.ndarray:
    """A burst of noise at each switch of the hi-fi heads."""
    bursts = np.arange(length) % (RATE / field_rate) < 50
    return (bursts * rng.standard_normal(length) * amplitude(level))[:, None]


def clicks(length: int, count: int, level: float, width: int, rng: np.random.Generator) -> np.ndarray:
    """Short pulses of either sign, spread over the stretch."""
    wave = np.zeros((length, 1))
    for place in np.linspace(200, length - 200, count).astype(int):
        wave[place : place + width, 0] = rng.choice([-1, 1]) * amplitude(level) * np.linspace(1, 0.3, width)
    return wave


def claps(length: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """Sudden, but they ring on in the room."""
    wave, ring = np.zeros((length, 1)), np.exp(-np.arange(7200) / 700)
    for place in rng.integers(0, length - len(ring), count):
        wave[place : place + len(ring), 0] += 0.15 * ring * rng.standard_normal(len(ring))
    return wave
