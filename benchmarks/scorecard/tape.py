"""Plays real footage as a VHS deck would: two fields from two moments, borders, head switching and noise."""

import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np

from avpack.tools.locate import FFMPEG
from scripts import media

FOOTAGE = Path(__file__).parents[3] / "shared" / "data" / "footage"
WIDTH = 720
_CACHE = Path(tempfile.gettempdir(), "avpack-footage")
_SOURCE = (672, 880)  # larger than the picture, so that the camera can move
_MOST_FRAMES = 220
_STARTS = {"0239.mpg": 3}  # after most of its title


@dataclass
class Field:
    """One field on the 8-bit scale. Its chroma is half as wide, and counts from neutral."""

    y: np.ndarray
    u: np.ndarray
    v: np.ndarray
    seconds: float
    number: int
    rng: np.random.Generator


Effect = Callable[[Field], None]


@dataclass
class Tape:
    """One simulated capture. `scene` changes what the camera saw, and `playback` what the deck gives."""

    clip: str
    seconds: float
    seed: int
    pal: bool = False
    bits: int = 10
    noise: float = 2
    speed: float = 1
    """Frames of the footage for each field."""
    shake: float = 1
    pan: tuple[float, float] = (0, 0)
    """Pixels for each field, across and down."""
    zoom: float = 0
    film_rate: float | None = None
    """The picture changes only this often in a second."""
    wrong_order: bool = False
    scene: Sequence[Effect] = ()
    playback: Sequence[Effect] = ()
    sound: np.ndarray | None = field(default=None, repr=False)
    deck: int | None = None
    """The seed of its borders, for a shot that is one of several on a tape."""
    first_frame: int = 0
    """Where on that tape it begins."""

    @property
    def rate(self) -> Fraction:
        """Frames a second."""
        return Fraction(25) if self.pal else Fraction(30000, 1001)

    @property
    def height(self) -> int:
        """In lines."""
        return 576 if self.pal else 486

    def write(self, path: Path, codec: Sequence[str] = ()) -> Path:
        """Write it as a capture, with its sound."""
        return write_capture(path, [self], self.sound, codec)

    def frames(self) -> Iterator[list[np.ndarray]]:
        """Y, U and V of each frame."""
        rng = np.random.default_rng(self.seed)
        deck = rng if self.deck is None else np.random.default_rng(self.deck)
        borders = deck.integers(7, 13, 2)
        border_level = deck.choice([8, 16])
        start, sway = rng.integers(0, 100), rng.uniform(0, 6, 2)
        scale, kind = (4, "<u2") if self.bits == 10 else (1, "u1")
        for frame in range(round(self.seconds * self.rate)):
            planes = [np.empty((self.height, width), kind) for width in (WIDTH, WIDTH // 2, WIDTH // 2)]
            for number in (2 * frame, 2 * frame + 1):
                first_row = number % 2 if self.pal else 1 - number % 2
                seconds = float((self.first_frame + number / 2) / self.rate)
                now = Field(*self._seen(number, first_row, start, sway), seconds, number, rng)
                for effect in self.scene:
                    effect(now)
                self._record(now, borders, border_level)
                for effect in self.playback:
                    effect(now)
                for plane, values, offset in zip(planes, (now.y, now.u, now.v), (0, 128, 128), strict=True):
                    plane[first_row::2] = np.clip((values + offset) * scale + 0.5, scale, 254.9 * scale)
            yield planes

    def _seen(self, number: int, first_row: int, start: int, sway: np.ndarray) -> list[np.ndarray]:
        moment = float(number)
        if self.film_rate:
            moment = float(int(number * self.film_rate / (2 * self.rate)))
        luma, chroma = footage(self.clip)
        index = int(_bounced(start + moment * self.speed, len(luma) - 1))
        size = 1 - self.zoom * _bounced(moment, 90) / 90
        places = []
        for room, length, step, phase in zip(
            _SOURCE[::-1], (WIDTH, self.height), self.pan, sway, strict=True
        ):
            spare = room - length * size - 12
            held = self.shake * (3 * np.sin(moment / 17 + phase) + 2 * np.sin(moment / 7 + 2 * phase))
            places.append(6 + _bounced(spare / 2 + moment * step + held, spare))
        rows = (places[1] + np.arange(first_row, self.height, 2) * size).astype(int)
        left = int(places[0]) // 2 * 2
        if self.zoom:
            columns = (left + np.arange(WIDTH) * size).astype(int)
            y, uv = luma[index][rows][:, columns], chroma[index][:, rows][:, :, columns[::2] // 2]
        else:
            left_of_luma = int(places[0])
            y, uv = (
                luma[index][rows, left_of_luma : left_of_luma + WIDTH],
                chroma[index][:, rows, left // 2 : (left + WIDTH) // 2],
            )
        return [y.astype(np.float32), *(plane - np.float32(128) for plane in uv)]

    def _record(self, now: Field, borders: np.ndarray, level: float) -> None:
        left, right = borders
        now.y[:, :left] = now.y[:, -right:] = level
        for plane in (now.u, now.v):
            plane[:, : left // 2] = plane[:, -right // 2 :] = 0
            plane += noise(now.rng, plane.shape, 9) * (0.6 * self.noise)
        now.y[:, 1:-1] = (now.y[:, :-2] + now.y[:, 2:]) * 0.25 + now.y[:, 1:-1] * 0.5
        now.y += noise(now.rng, now.y.shape, 3) * self.noise
        for row in range(-4, 0):  # head switching
            now.y[row] = np.roll(now.y[row], now.rng.integers(10, 40)) + noise(now.rng, (1, WIDTH), 3)[0] * 18


def require_footage(command: str) -> None:
    """End with a plain message if the real footage and sounds are not at hand."""
    if not (FOOTAGE.is_dir() and (FOOTAGE.parent / "sounds").is_dir()):
        raise SystemExit(
            f"`{command}` needs real footage and sound, which are not part of avpack. Put the folders footage/ and "
            f"sounds/ of the shared test data in {FOOTAGE.parent}, and run it again."
        )


def write_capture(
    path: Path, shots: Sequence[Tape], sound: np.ndarray | None, codec: Sequence[str] = ()
) -> Path:
    """Write shots as one file, uncompressed unless `codec` says otherwise. PAL is top field first, and NTSC bottom."""
    first = shots[0]
    raw = "yuv422p10le" if first.bits == 10 else "yuv422p"
    marked = "tff" if first.pal != first.wrong_order else "bff"
    command = [FFMPEG.path(), "-v", "error", "-y", "-f", "rawvideo", "-pix_fmt", raw]
    command += ["-s", f"{WIDTH}x{first.height}", "-r", str(first.rate), "-i", "-"]
    samples = path.with_suffix(".f32")
    if sound is not None:
        sound.astype("<f4").tofile(samples)
        command += ["-f", "f32le", "-ar", "48000", "-ac", "2", "-i", str(samples), "-c:a", "pcm_s24le"]
    plain = ("-c:v", "v210") if first.bits == 10 else ("-c:v", "rawvideo", "-pix_fmt", "uyvy422")
    command += ["-vf", f"setfield={marked},setdar=4/3", *(codec or plain), str(path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as encoder:
        for shot in shots:
            for planes in shot.frames():
                encoder.stdin.writelines(plane.data for plane in planes)
    samples.unlink(missing_ok=True)
    if encoder.returncode:
        raise RuntimeError(f"FFmpeg could not write {path}")
    return path


def noise(rng: np.random.Generator, shape: tuple[int, int], soft: int) -> np.ndarray:
    """Of unit strength, and alike over `soft` pixels along the line."""
    bank, size = _noise_bank(soft), shape[0] * shape[1]
    start = rng.integers(len(bank) - size)
    return bank[start : start + size].reshape(shape)


@cache
def _noise_bank(soft: int) -> np.ndarray:
    white = np.random.default_rng(soft).standard_normal(2_000_000)
    return np.convolve(white, np.ones(soft) / np.sqrt(soft), "same").astype(np.float32)


@cache
def footage(clip: str) -> tuple[np.ndarray, np.ndarray]:
    """Luma, and U and V, of a clip's frames. They are kept on disk, and shared between workers."""
    height, width = _SOURCE
    path = _CACHE / f"{Path(clip).name}-{width}x{height}.yuv"
    if not path.exists():
        _CACHE.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=_CACHE) as folder:
            source = ("-ss", _STARTS.get(clip, 0), "-i", FOOTAGE / clip, "-frames:v", _MOST_FRAMES)
            shape = ("-fps_mode", "passthrough", "-s", f"{width}x{height}", "-pix_fmt", "yuv422p")
            media.ffmpeg(*source, *shape, made := Path(folder, "clip.yuv"))
            made.replace(path)
    frames = np.asarray(np.memmap(path, np.uint8, "r")).reshape(-1, 2, height * width)
    return frames[:, 0].reshape(-1, height, width), frames[:, 1].reshape(-1, 2, height, width // 2)


def _bounced(value: float, most: float) -> float:
    return most - abs(value % (2 * most) - most)


def between(start: float, end: float, effect: Effect) -> Effect:
    """The effect, only at these times."""
    return lambda now: effect(now) if start <= now.seconds < end else None
