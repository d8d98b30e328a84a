"""The faults of a station that are planted on whole tapes, each with the advice that is right for it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from benchmarks.scorecard import picture_faults as faults
from benchmarks.scorecard import sound
from benchmarks.scorecard.home_tape import HomeTape
from benchmarks.scorecard.sound import RATE
from benchmarks.scorecard.tape import Effect

WHOLE, TO_THE_END, STRETCH, BURSTS = "whole", "to the end", "stretch", "bursts"
_LASTING = (WHOLE, TO_THE_END, STRETCH)


@dataclass(frozen=True)
class StationFault:
    """`cure` is a word that the advice to capture again must have. Without one, the right advice is to look."""

    cure: str | None
    extents: tuple[str, ...]
    picture: Callable[[Generator], Effect] | None = None
    sound: Callable[[np.ndarray, Generator], np.ndarray] | None = None
    hifi: bool | None = None
    """The track that it needs."""


def _pumping(rng: Generator) -> Effect:
    depth, period = rng.uniform(0.25, 0.5), rng.uniform(1.5, 8)
    return faults.gain(lambda seconds: 1 - depth * (0.5 + 0.5 * float(np.sin(2 * np.pi * seconds / period))))


def _dim(rng: Generator) -> Effect:
    factor = rng.uniform(0.25, 0.4)
    return faults.gain(lambda _: factor)


def _overloaded(x: np.ndarray, rng: Generator) -> np.ndarray:
    """The louder half of the sound goes over the limit of 1."""
    peaks = abs(x[: len(x) // 4800 * 4800]).reshape(-1, 9600).max(axis=1)
    return x * rng.uniform(2.5, 5) / np.percentile(peaks, 70)


def _hum(x: np.ndarray, rng: Generator) -> np.ndarray:
    return x + sound.hum(len(x), rng.choice([50, 60]), rng.uniform(-44, -30), (1, *rng.random(3)))


STATION_FAULTS = {
    "one head clogged": StationFault(
        "heads",
        (*_LASTING, BURSTS),
        lambda r: faults.clog(r.uniform(0.6, 1), r.choice([2, 8, 40]), r.integers(2)),
    ),
    "both heads clogged": StationFault(
        "heads", (TO_THE_END, BURSTS, STRETCH), lambda r: faults.snow(r.uniform(30, 50), r.integers(1, 4))
    ),
    "mistracking": StationFault(
        "tracking",
        (*_LASTING, BURSTS),
        lambda r: faults.tracking(r.uniform(0.05, 0.2), r.random(), r.uniform(0, 0.1), r.uniform(30, 45), 20),
    ),
    "blue screen": StationFault("blue", (BURSTS, STRETCH), lambda r: faults.blue(r.uniform(0, 1.5))),
    "black": StationFault("cable", (TO_THE_END, WHOLE), lambda r: faults.gain(lambda _: 0)),
    "frozen": StationFault("corrector", (WHOLE, TO_THE_END), lambda r: faults.held(r.choice([0, 0.3]))),
    "roll": StationFault("corrector", _LASTING, lambda r: faults.roll(r.uniform(0.2, 2))),
    "jitter": StationFault("corrector", _LASTING, lambda r: faults.jitter(r.uniform(1.5, 4))),
    "flagging": StationFault(
        "corrector", _LASTING, lambda r: faults.flagging(r.choice([-40, -20, 15, 30]), 0.15)
    ),
    "wobble": StationFault(
        "corrector",
        _LASTING,
        lambda r: faults.wobble(r.uniform(4, 7), r.choice([0, 1, 3]), r.uniform(0.4, 3)),
    ),
    "many dropouts": StationFault(
        "heads", _LASTING, lambda r: faults.dropouts(r.uniform(0.5, 3), (20, 300), 240)
    ),
    "colour loss": StationFault("cable", (BURSTS,), lambda r: faults.colour_loss(0)),
    "colour out of lock": StationFault(
        "corrector", _LASTING, lambda r: faults.turned_hues(r.uniform(45, 120), r.choice([1, 8, 40]))
    ),
    "clipped whites": StationFault("level", (WHOLE,), lambda r: faults.clipped(r.uniform(1.7, 2.3), 0)),
    "crushed blacks": StationFault("level", (WHOLE,), lambda r: faults.clipped(1.2, r.uniform(-120, -95))),
    "dim": StationFault("level", (WHOLE,), _dim),
    "pumping gain": StationFault("gain", (WHOLE, TO_THE_END), _pumping),
    "repeated frames": StationFault(
        "corrector", (WHOLE, TO_THE_END), lambda r: faults.repeats(r.uniform(0.01, 0.05))
    ),
    "no sound": StationFault("cable", (WHOLE, TO_THE_END), sound=lambda x, r: sound.hiss(len(x), -96, r)),
    "often muted": StationFault(
        "tracking", (WHOLE,), sound=lambda x, r: x * ~sound.bursts(len(x), (0.2, 3), (1, 4), r)[:, None]
    ),
    "dead channel": StationFault(
        "cable", _LASTING, sound=lambda x, r: x * (1, 0) + sound.hiss(len(x), -75, r)
    ),
    "opposite channels": StationFault("wiring", (WHOLE,), sound=lambda x, r: x * (1, -1)),
    "low level": StationFault("level", (WHOLE,), sound=lambda x, r: x * sound.amplitude(r.uniform(-30, -22))),
    "hum": StationFault("earthing", (WHOLE, TO_THE_END), sound=_hum),
    "buzz": StationFault(
        "tracking",
        _LASTING,
        sound=lambda x, r: x + sound.buzz(len(x), 59.94, r.uniform(-32, -22), r),
        hifi=True,
    ),
    "flat clipping": StationFault(
        "level", (WHOLE,), sound=lambda x, r: np.clip(_overloaded(x, r), -1, 1) * r.choice([1, 0.4])
    ),
    "tilted clipping": StationFault(
        "level",
        (WHOLE,),
        sound=lambda x, r: sound.coupled(np.clip(_overloaded(x, r), -1, 1), r.uniform(15, 50)) * 0.4,
    ),
    "saturation": StationFault("level", (WHOLE,), sound=lambda x, r: np.tanh(1.5 * _overloaded(x, r)) * 0.5),
    "lost samples": StationFault(
        "station", (WHOLE, TO_THE_END), sound=lambda x, r: sound.lose_samples(x, r.uniform(0.5, 2), r)
    ),
    "hi-fi switching": StationFault("tracking", _LASTING, sound=sound.switching, hifi=True),
    "dips": StationFault("track", _LASTING, sound=sound.dips, hifi=False),
    "muffled": StationFault(None, (WHOLE,), sound=lambda x, r: sound.low_pass(x, r.uniform(900, 1600))),
    "timecode": StationFault(
        None,
        (WHOLE,),
        sound=lambda x, r: x * (1, 0) + sound.timecode(len(x), 29.97, r.uniform(-30, -10), r) * (0, 1),
    ),
}


def at_work(tape: HomeTape, name: str, number: int) -> np.ndarray:
    """Return for each sample of the sound whether a planted fault is at work."""
    extents = STATION_FAULTS[name].extents
    return _extent(tape, extents[number % len(extents)], _chance(tape, name, number))


def _chance(tape: HomeTape, name: str, number: int) -> Generator:
    return np.random.default_rng([tape.seed, 3, number, *name.encode()])


def planted(tape: HomeTape, name: str, number: int) -> tuple[Effect | None, np.ndarray]:
    """Return the effect on the picture and the sound of a tape with one fault. `number` chooses its extent."""
    fault, rng = STATION_FAULTS[name], _chance(tape, name, number)
    samples = tape.sound(number, hifi=fault.hifi)
    active = _extent(tape, fault.extents[number % len(fault.extents)], rng)
    if fault.sound:
        return None, np.clip(np.where(active[:, None], fault.sound(samples, rng), samples), -1, 1)
    effect = fault.picture(rng)
    return (
        lambda now: effect(now) if active[min(int(now.seconds * RATE), len(active) - 1)] else None
    ), samples


def _extent(tape: HomeTape, extent: str, rng: Generator) -> np.ndarray:
    """For each sample of the sound, whether the fault is at work."""
    share = np.linspace(0, 1, round(tape.end * RATE))
    start = rng.uniform(0.15, 0.55)
    if extent == BURSTS:
        return sound.bursts(len(share), (1, 3), (3, 8), rng)
    return {WHOLE: share >= 0, TO_THE_END: share >= start, STRETCH: (share >= start) & (share < start + 0.4)}[
        extent
    ]
