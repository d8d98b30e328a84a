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
def recording(name: str, start: float = 0, seconds: float = 60) -> np.ndarray:
    """A stretch of a file, whose path starts at the footage."""
    command = [FFMPEG.path(), "-v", "error", "-ss", str(start), "-t", str(seconds), "-i", str(FOOTAGE / name)]
    raw = subprocess.check_output([*command, "-ac", "2", "-ar", str(RATE), "-f", "f32le", "-"])
    return np.frombuffer(raw, "<f4").reshape(-1, 2)


def programme(
    source: tuple[str, float, float], seconds: float, rng: np.random.Generator, peak: float = -10
) -> np.ndarray:
    """A stretch of a recording, without hiss."""
    whole = recording(*source)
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


def low_pass(samples: np.ndarray, hertz: float, order: int = 4) -> np.ndarray:
    """Without the treble above this pitch."""
    length = -(-len(samples) // 4096) * 4096
    response = 1 / np.sqrt(1 + (np.fft.rfftfreq(length, 1 / RATE) / hertz) ** (2 * order))
    spectrum = np.fft.rfft(samples, length, axis=0) * response[:, None]
    return np.fft.irfft(spectrum, length, axis=0)[: len(samples)]


def coupled(samples: np.ndarray, hertz: float) -> np.ndarray:
    """Through a coupling capacitor, which tilts flat tops."""
    length = -(-len(samples) // 4096) * 4096
    turn = 1j * np.fft.rfftfreq(length, 1 / RATE) / hertz
    spectrum = np.fft.rfft(samples, length, axis=0) * (turn / (1 + turn))[:, None]
    return np.fft.irfft(spectrum, length, axis=0)[: len(samples)]


def bursts(
    length: int, on: tuple[float, float], off: tuple[float, float], rng: np.random.Generator
) -> np.ndarray:
    """True for stretches whose seconds lie in the range `on`, with pauses in the range `off`."""
    flags, place = np.zeros(length, bool), int(rng.uniform(*off) * RATE)
    while place < length:
        flags[place : (end := place + int(rng.uniform(*on) * RATE))] = True
        place = end + int(rng.uniform(*off) * RATE)
    return flags


def switching(samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The deck keeps losing its hi-fi track, and falls back on the linear one: mono, dull and hissy."""
    mono = np.repeat(samples.mean(axis=1, keepdims=True), 2, axis=1)
    linear = low_pass(mono, rng.uniform(4000, 8000)) * amplitude(rng.uniform(-6, 0))
    linear += hiss(len(samples), rng.uniform(-56, -48), rng)[:, :1]
    return np.where(bursts(len(samples), (0.3, 2.5), (0.5, 4), rng)[:, None], linear, samples)


def dips(samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A damaged edge lifts the tape off the linear head again and again."""
    lifted = bursts(len(samples), (0.08, 0.35), (0.4, 2), rng).astype(float)
    total = np.cumsum(np.pad(lifted, 480))
    eased = ((total[960:] - total[:-960]) / 960)[:, None]
    return samples * amplitude(eased * rng.uniform(-24, -14))


def lose_samples(samples: np.ndarray, apart: float, rng: np.random.Generator) -> np.ndarray:
    """The station misses some samples about this many seconds apart, and repeats as many to keep in step."""
    places, step = np.arange(len(samples)), int(apart * RATE)
    for start in range(step, len(samples) - 2 * step, 2 * step):
        first = start + rng.integers(step // 2)
        places[first : first + step] += rng.integers(40, 1600)
    return samples[places]


def timecode(length: int, frames_per_second: float, level: float, rng: np.random.Generator) -> np.ndarray:
    """Longitudinal timecode: the wave turns over after each bit, and in the middle of each 1."""
    half_bits = (np.arange(length) * 160 * frames_per_second / RATE).astype(int)
    bits = rng.random((half_bits[-1] // 160 + 1, 80)) < 0.2
    bits[:, 64:] = [0, 0, *[1] * 12, 0, 1]
    turns = np.column_stack([np.ones(bits.size), bits.ravel()]).ravel()
    return low_pass((np.cumsum(turns) % 2 * 2 - 1)[half_bits, None] * amplitude(level), 10000)
