"""The cases of the scorecard. One half of the footage and seeds is for tuning, and the other for the score."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import count, product

import numpy as np

from benchmarks.scorecard import picture_faults as faults
from benchmarks.scorecard import scenes, sound
from benchmarks.scorecard.sound import RATE
from benchmarks.scorecard.tape import Effect, Tape, between

FAULT_SECONDS, HEALTHY_SECONDS, SOUND_SECONDS = 4, 6, 10
_TIMES = ((1.0, 2.5), (0.5, 1.2), (2.2, 3.6), (0, FAULT_SECONDS))


@dataclass(frozen=True)
class Half:
    """Clips, recordings as (file, start, seconds), and a seed."""

    clips: tuple[str, str]
    recordings: tuple[tuple[str, float, float], ...]
    seed: int


HALVES = {
    "tune": Half(("cup.mp4", "tree.avi"), (("speech_198.ogg", 0, 14), ("brahms.ogg", 1, 21)), 1000),
    "score": Half(("cockatoo.mp4", "0239.mpg"), (("speech_5703.ogg", 0, 15), ("brahms.ogg", 22, 20)), 5000),
}


@dataclass(frozen=True)
class Case:
    """A tape or a sound recording, and the finding that it should get; a healthy one has no code."""

    kind: str
    source: Tape | np.ndarray
    code: str | None = None
    start: float = 0
    end: float = 0

    @property
    def seconds(self) -> float:
        """Its length."""
        return self.source.seconds if isinstance(self.source, Tape) else len(self.source) / RATE


def all_cases(half: Half) -> list[Case]:
    """Always in the same order."""
    return [*_picture_faults(half), *_sound_faults(half), *_healthy_pictures(half), *_healthy_sound(half)]


def _tape(half: Half, number: int, seconds: float) -> Tape:
    """Clips, systems, depths and noise take turns."""
    seed = half.seed + number
    rng = np.random.default_rng(seed)
    speech = sound.programme(half.recordings[number // 2 % 2], seconds, rng)
    heard = speech + sound.hiss(len(speech), rng.choice([-55, -78]), rng)
    pal, bits = bool(rng.integers(2)), int(rng.choice([8, 10]))
    return Tape(
        half.clips[number % 2], seconds, seed, pal, bits, rng.uniform(1, 3), rng.choice([0.4, 1]), sound=heard
    )


def _playback_faults() -> dict[tuple[str, str], list[Effect]]:
    """Four strengths of each, which get the four lengths of _TIMES."""
    return {
        ("head clog", "head-clog"): [
            faults.clog(1, 2, 0),
            faults.clog(1, 40, 1),
            faults.clog(0.5, 3, 1),
            faults.clog(0.9, 8, 0),
        ],
        ("snow", "snow"): [faults.snow(50), faults.snow(25, 4), faults.snow(45, 2, True), faults.snow(40, 3)],
        ("tracking noise", "tracking-noise"): [
            faults.tracking(0.12, 0.5, 0, 45, 30),
            faults.tracking(0.04, 0.8, 0, 35, 0),
            faults.tracking(0.2, 0.1, 0.25, 20, 8),
            faults.tracking(0.06, 0.3, 0.05, 30, 15),
        ],
        ("blue screen", "blue-screen"): [
            faults.blue(0),
            faults.blue(1.5),
            faults.blue(0.7, "PLAY  SP"),
            faults.blue(1),
        ],
        ("roll", "unstable-picture"): [faults.roll(speed) for speed in (0.5, 3, -1, 0.15)],
        ("flagging", "unstable-picture"): [
            faults.flagging(*how) for how in ((30, 0.15), (15, 0.1), (-25, 0.2), (20, 0.12))
        ],
        ("jitter", "unstable-picture"): [faults.jitter(pixels) for pixels in (3, 6, 1.2, 2)],
        ("colour loss", "colour-loss"): [faults.colour_loss(share) for share in (0, 0.1, 0)],
        ("held frame", "freeze"): [faults.held(level) for level in (0, 0.3, 0.3, 0)],
        ("dropouts", "dropout"): [
            faults.dropouts(1, (20, 200), 240),
            faults.dropouts(3, (20, 60), 16),
            faults.dropouts(1.5, (150, 700), None),
            faults.dropouts(0.3, (60, 700), 245),
        ],
        ("levels", "out-of-range"): [faults.levels(2.6, 40), faults.levels(0.3, -45)],
    }


def _picture_faults(half: Half) -> Iterator[Case]:
    numbers = count()
    for clip in (0, 1):
        for (kind, code), effects in _playback_faults().items():
            for effect, (start, end) in zip(effects, _TIMES, strict=False):
                if kind == "held frame" and start == 0.5:
                    start, end = 0.52, 0.68  # four or five frames
                tape = _tape(half, 2 * next(numbers) + clip, FAULT_SECONDS)
                scene = [scenes.tinted] if kind == "colour loss" else []
                yield Case(
                    kind, replace(tape, scene=scene, playback=[between(start, end, effect)]), code, start, end
                )
        for pan in (0, 0.5, 4):
            tape = replace(
                _tape(half, 2 * next(numbers) + clip, FAULT_SECONDS), wrong_order=True, pan=(pan, 0)
            )
            yield Case("wrong field order", tape, "field-order", 0, FAULT_SECONDS)


def _healthy_pictures(half: Half) -> Iterator[Case]:
    credits = "\n".join(["Filmed by", "THE VETCH FAMILY", "Summer 1988", "Music", "ELMFORD BAND"])
    kinds: dict[str, dict] = {
        "plain": {},
        "pan": {"pan": (5, 1)},
        "whip pan": {"pan": (22, 6), "shake": 4},
        "zoom": {"zoom": 0.4},
        "still shot": {"speed": 0, "shake": 0, "noise": 1},
        "flashes": {"scene": [scenes.flashes(37)]},
        "disco light": {"scene": [scenes.light(lambda now: 0.3 + now.number // 3 % 2)]},
        "dark room": {"scene": [scenes.light(0.14)], "noise": 4},
        "fade": {"scene": [scenes.fade(3)]},
        "cuts": {"scene": [scenes.cuts(45)]},
        "cut to black-and-white": {
            "scene": [scenes.tinted, scenes.cuts(181), between(181 / 59.94, 9, scenes.grey)],
            "pal": False,
        },
        "date on the picture": {"scene": [scenes.text("JUL. 4 1991  PM 3:14", 330, 0.8)]},
        "credits": {"scene": [scenes.light(0), scenes.text(credits, 200, 0.1, 1.5)]},
        "film transfer": {"scene": [scenes.grey, scenes.old_film], "film_rate": 18},
        "progressive film": {"film_rate": 25, "pal": True},
        "whites over 100 IRE": {"scene": [scenes.light(1.25)]},
        "blinds": {"scene": [scenes.blinds]},
        "foliage": {"scene": [scenes.foliage]},
        "blue sky": {"scene": [scenes.sky]},
        "letterbox": {"scene": [scenes.letterbox], "playback": [scenes.data_lines]},
        "bars first": {"scene": [between(0, 2, scenes.bars)]},
        "stray dropouts": {"playback": [faults.dropouts(0.01, (20, 120), 240)]},
        "snow at the end": {"playback": [between(4, 9, faults.snow(45))]},
        "blue at the end": {"playback": [between(4, 9, faults.blue(1, "STOP"))]},
    }
    for number, ((kind, how), _) in enumerate(product(kinds.items(), range(4)), 300):
        tape = replace(_tape(half, number, HEALTHY_SECONDS), **how)
        if kind.endswith("at the end"):  # blank tape has only hiss
            tape.sound[4 * RATE :] = sound.hiss(
                len(tape.sound) - 4 * RATE, -60, np.random.default_rng(number)
            )
        yield Case(kind, tape)


Change = Callable[[np.ndarray, np.random.Generator], np.ndarray]


def _sound_case(
    half: Half, number: int, times: tuple[float, float], before_hiss: Change | None, after_hiss: Change | None
) -> np.ndarray:
    rng = np.random.default_rng(half.seed + number)
    samples = sound.programme(half.recordings[number % 2], SOUND_SECONDS, rng)
    part = slice(int(times[0] * RATE), int(times[1] * RATE))
    if before_hiss:
        samples[part] = before_hiss(samples[part], rng)
    samples = samples + sound.hiss(len(samples), rng.choice([-55, -65, -78]), rng)
    if after_hiss:
        samples[part] = after_hiss(samples[part], rng)
    return np.clip(samples, -1, 1)


def _sound_faults(half: Half) -> Iterator[Case]:
    whole, most, some = (0, SOUND_SECONDS), (2, 8), (4, 7)
    rows: list[tuple[str, str, tuple[float, float], Change | None, Change | None]] = [
        ("dead channel", "silent-channel", whole, lambda x, _: x * (1, 0), None),
        ("dead channel", "silent-channel", most, lambda x, _: x * (0, 1), None),
        ("dead channel", "silent-channel", some, None, lambda x, _: x * (1, 0)),
        ("dead channel", "silent-channel", whole, lambda x, r: x * (1, 0) + sound.hiss(len(x), -47, r), None),
        ("imbalance", "audio-level", whole, lambda x, _: x * (1, 0.25), None),
        ("imbalance", "audio-level", most, lambda x, _: x * (0.12, 1), None),
        ("low level", "audio-level", whole, None, lambda x, _: x * 0.05),
        ("low level", "audio-level", whole, lambda x, _: x * 0.06, None),
        ("hum", "hum", whole, lambda x, _: x + sound.hum(len(x), 60, -45, (1, 0.5, 0.3)), None),
        ("hum", "hum", most, lambda x, _: x + sound.hum(len(x), 50, -30, (1,)), None),
        ("hum", "hum", some, lambda x, _: x + sound.hum(len(x), 50.1, -38, (0.3, 1, 0.6, 0.4)), None),
        (
            "hum",
            "hum",
            whole,
            lambda x, _: x + sound.hum(len(x), 59.94, -40, (1, 0, 0.5, 0, 0.3)) * (1, 0),
            None,
        ),
        ("buzz", "hum", whole, lambda x, r: x + sound.buzz(len(x), 59.94, -26, r), None),
        ("buzz", "hum", most, lambda x, r: x + sound.buzz(len(x), 50, -34, r), None),
        ("gap", "audio-gap", (3, 3.1), None, lambda x, _: x * 0),
        ("gap", "audio-gap", (5.03, 5.3), None, lambda x, r: sound.hiss(len(x), -96, r)),
        ("gap", "audio-gap", (6, 7), None, lambda x, _: x * 0),
        ("gap", "audio-gap", (4.5, 4.7), None, lambda x, _: x * (1, 0)),
        ("clicks", "audio-clicks", most, lambda x, r: x + sound.clicks(len(x), 12, -12, 1, r), None),
        ("clicks", "audio-clicks", some, lambda x, r: x + sound.clicks(len(x), 6, -22, 8, r), None),
        (
            "clicks",
            "audio-clicks",
            whole,
            lambda x, r: x + sound.clicks(len(x), 30, -18, 24, r) * (0, 1),
            None,
        ),
        ("clipping", "audio-clipping", some, lambda x, _: x * 12, None),
        ("clipping", "audio-clipping", most, lambda x, _: np.clip(x * 6, -0.5, 0.5), None),
        ("clipping", "audio-clipping", whole, lambda x, _: np.clip(x * 2, -0.16, 0.16), None),
        ("phase", "audio-phase", whole, lambda x, _: x[:, :1] * (1, -1), None),
    ]
    for number, ((kind, code, times, *changes), _) in enumerate(product(rows, range(2)), 500):
        yield Case(kind, _sound_case(half, number, times, *changes), code, *times)


def _healthy_sound(half: Half) -> Iterator[Case]:
    whole = (0, SOUND_SECONDS)
    rows: list[tuple[str, tuple[float, float], Change]] = [
        ("pause", (3, 8), lambda x, _: x * np.maximum(abs(np.linspace(-30, 30, len(x))) - 29, 0)[:, None]),
        ("mono", whole, lambda x, _: x[:, :1]),
        ("loud", whole, lambda x, _: x * 2.8),
        ("soft", whole, lambda x, _: x * 0.4),
        ("a little to one side", whole, lambda x, _: x * (1, 0.7)),
        ("claps", whole, lambda x, r: x + sound.claps(len(x), 12, r)),
        ("line-up tone", (0, 4), lambda x, _: sound.hum(len(x), 1000, -21, (1,))),
        ("faint hum", whole, lambda x, _: x + sound.hum(len(x), 60, -66, (1, 0.4))),
    ]
    for number, ((kind, times, change), _) in enumerate(product(rows, range(4)), 700):
        yield Case(kind, _sound_case(half, number, times, change, None))
