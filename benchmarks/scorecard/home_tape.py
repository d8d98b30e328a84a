"""Composes a home tape at random: recordings with pause edits, gaps between them, bars, a blank end, and wear."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np

from benchmarks.scorecard import picture_faults as faults
from benchmarks.scorecard import scenes, sound
from benchmarks.scorecard.sound import RATE
from benchmarks.scorecard.tape import FOOTAGE, Effect, Tape


@dataclass(frozen=True)
class Material:
    """Footage and sound, of which some is for tuning and the rest for the score."""

    clips: tuple[str, ...]
    voices: tuple[tuple[str, float, float], ...]
    sounds: tuple[str, ...]
    """Field recordings. Like the clips and voices, they have whole paths, or paths from the footage."""
    seed: int

    @classmethod
    def in_folder(cls, folder: Path, seed: int) -> "Material":
        """Return the files in a folder's footage/, voices/ and sounds/."""
        clips, voices, sounds = (
            tuple(sorted(map(str, (folder.absolute() / name).glob("[!.]*"))))
            for name in ("footage", "voices", "sounds")
        )
        if not (clips and voices and sounds):
            raise SystemExit(
                f"{folder} needs the folders footage/, voices/ and sounds/, each with some files."
            )
        return cls(clips, tuple((voice, 0, 60) for voice in voices), sounds, seed)


_SOUNDS = tuple(sorted(f"../sounds/{path.name}" for path in (FOOTAGE.parent / "sounds").glob("*.ogg")))
MATERIALS = {
    "tune": Material(
        ("cup.mp4", "tree.avi", "cockatoo.mp4", "0239.mpg"),
        (("speech_198.ogg", 0, 14), ("brahms.ogg", 1, 21)),
        _SOUNDS[::2],
        1000,
    ),
    "score": Material(
        ("box.mp4", "vtest.avi"), (("speech_5703.ogg", 0, 15), ("brahms.ogg", 22, 20)), _SOUNDS[1::2], 5000
    ),
}


@dataclass(frozen=True)
class Piece:
    """A stretch of the tape. An "edit" is a shot that begins with a pause edit."""

    kind: Literal["bars", "shot", "edit", "gap"]
    start: float
    end: float

    @property
    def is_programme(self) -> bool:
        """Whether a camera recorded it."""
        return self.kind in ("shot", "edit")

    @property
    def samples(self) -> slice:
        """Its part of the sound."""
        return slice(round(self.start * RATE), round(self.end * RATE))


@dataclass(frozen=True)
class HomeTape:
    """One healthy tape of about this many seconds. The seed settles everything about it."""

    material: Material
    seconds: float
    seed: int

    @property
    def is_worn(self) -> bool:
        """Every second tape has noise at 30 to 34 dB, half a pixel of jitter, and a dropout a second."""
        return self.seed % 2 == 1

    @property
    def pal(self) -> bool:
        """Every third tape is PAL."""
        return self.seed % 3 == 0

    @property
    def rate(self) -> float:
        """Frames a second."""
        return 25 if self.pal else 30000 / 1001

    @cached_property
    def pieces(self) -> list[Piece]:
        """From start to end, each of a whole number of frames."""
        rng = np.random.default_rng([self.seed, 0])
        lengths = [(rng.choice(["bars", "gap"]), rng.uniform(1.5, 4))] if rng.random() < 0.5 else []
        while sum(seconds for _, seconds in lengths) < self.seconds - 8:
            lengths.append(("shot", rng.uniform(4, 14)))
            lengths += [("edit", rng.uniform(3, 10)) for _ in range(rng.integers(3))]
            lengths.append(("gap", rng.uniform(1.2, 5)))
        if rng.random() < 0.3:
            lengths.pop()
        edges = np.round(np.cumsum([0, *(seconds for _, seconds in lengths)]) * self.rate) / self.rate
        return [Piece(kind, *edges[place : place + 2]) for place, (kind, _) in enumerate(lengths)]

    @property
    def end(self) -> float:
        """Its true length."""
        return self.pieces[-1].end

    @property
    def recordings(self) -> list[tuple[float, float]]:
        """The start and end of each."""
        found = []
        for piece in self.pieces:
            if piece.kind == "shot":
                found.append((piece.start, piece.end))
            elif piece.kind == "edit":
                found[-1] = (found[-1][0], piece.end)
        return found

    def shots(self, station: Effect | None = None) -> list[Tape]:
        """The picture of each piece, played on a station with this fault."""
        rng = np.random.default_rng([self.seed, 1])
        bits, blank = int(rng.choice([8, 10])), _blank(rng)
        views = [(clip, turn) for clip in self.material.clips for turn in range(4)]
        rng.shuffle(views)
        shots = []
        for number, piece in enumerate(self.pieces):
            clip, turn = views[number % len(views)]
            shot = Tape(clip, piece.end - piece.start, int(rng.integers(1 << 30)), self.pal, bits)
            shot.deck, shot.first_frame = self.seed, round(piece.start * self.rate)
            shot.noise = rng.uniform(4.4, 7) if self.is_worn else rng.uniform(1, 3)
            shot.scene = [scenes.bars] if piece.kind == "bars" else self._film(shot, turn, rng)
            shot.playback = [faults.jitter(0.5), faults.dropouts(1 / 60, (20, 200), 240)] * self.is_worn
            if piece.kind == "gap":
                shot.playback = [blank]
            elif piece.kind == "edit":
                shot.playback.append(faults.pause_edit(piece.start, rng.uniform(0.2, 0.45)))
            shot.playback += [station] if station else []
            shots.append(shot)
        return shots

    def _film(self, shot: Tape, turn: int, rng: np.random.Generator) -> list[Effect]:
        shot.speed, shot.shake = rng.choice([0.2, 0.5]), rng.uniform(0.3, 2)
        light, cast = rng.uniform(0.7, 1.15), rng.normal(0, 6, 2)
        extras = []
        match rng.integers(12):
            case 0:
                shot.pan = (rng.uniform(1, 8), rng.uniform(0, 2))
            case 1:
                shot.speed = shot.shake = 0
            case 2:
                light, shot.noise = 0.25, 11 if self.is_worn else 4
            case 3:
                extras = [scenes.printed_shirt]
            case 4:
                extras = [scenes.text("JUL. 4 1991  PM 3:14", 330, 0.8)]
            case 5:
                extras = [scenes.flashes(97)]
            case 6:
                light = 1.5
        return [scenes.view(turn % 2 == 1, turn >= 2, light, tuple(cast.astype(np.float32))), *extras]

    def sound(self, take: int = 0, *, hifi: bool | None = None) -> np.ndarray:
        """Its sound, with the hiss of its track. Each take has other sound for the same picture."""
        rng = np.random.default_rng([self.seed, 2, take])
        samples = np.zeros((round(self.end * RATE), 2))
        for piece in self.pieces:
            part = samples[piece.samples]
            if piece.kind == "bars":
                part += sound.hum(len(part), 1000, -21, (1,))
            elif piece.is_programme:
                part += self._heard(len(part), rng)
        is_hifi = rng.random() < 0.5 if hifi is None else hifi
        samples = sound.low_pass(samples, 18000 if is_hifi else rng.uniform(6000, 10000), 8)
        return samples + sound.hiss(
            len(samples), rng.uniform(-80, -72) if is_hifi else rng.uniform(-58, -48), rng
        )

    def _heard(self, length: int, rng: np.random.Generator) -> np.ndarray:
        """A place, perhaps with a voice or music, and perhaps a fridge."""
        place = sound.recording(rng.choice(self.material.sounds))
        heard = _looped(place, length, rng) * sound.amplitude(rng.uniform(-28, -9)) / abs(place).max()
        if rng.random() < 0.6:
            voice = sound.recording(*self.material.voices[rng.integers(len(self.material.voices))])
            heard += _looped(voice, length, rng) * sound.amplitude(rng.uniform(-20, -9)) / abs(voice).max()
        if rng.random() < 0.2:
            drift = sound.amplitude(
                rng.uniform(0, 3) * np.sin(np.arange(length) / RATE * rng.uniform(0.5, 2))
            )
            hum = sound.hum(length, 50 if self.pal else 60, rng.uniform(-50, -34), (1, *rng.random(3)))
            heard += hum * drift[:, None]
        return heard + sound.low_pass(sound.hiss(length, rng.uniform(-54, -40), rng), 1500, 1)


def _blank(rng: np.random.Generator) -> Effect:
    if rng.random() < 0.5:
        return faults.snow(rng.uniform(30, 55), int(rng.integers(1, 4)))
    return faults.blue(rng.uniform(0, 1.5), rng.choice(["", "PLAY  SP"]))


def _looped(recording: np.ndarray, length: int, rng: np.random.Generator) -> np.ndarray:
    """Its end fades into its start, so that the join is no click."""
    overlap = RATE // 4
    fade = np.linspace(0, np.pi / 2, overlap)[:, None]
    joined = recording[-overlap:] * np.cos(fade) + recording[:overlap] * np.sin(fade)
    loop = np.concatenate([joined, recording[overlap:-overlap]])
    return loop[(np.arange(length) + rng.integers(len(loop))) % len(loop)]
