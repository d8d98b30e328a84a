"""What home movies show that a careless check takes for damage."""

from functools import cache

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from benchmarks.scorecard.tape import WIDTH, Effect, Field, noise


def light(gain) -> Effect:
    """`gain` is a number, or a function of the field."""

    def draw(now: Field) -> None:
        factor = gain(now) if callable(gain) else gain
        now.y[:] = np.minimum((now.y - 16) * factor + 16, 246)
        now.u *= min(factor, 1)
        now.v *= min(factor, 1)

    return draw


def flashes(every: int) -> Effect:
    """A photographer's flash lights one field."""
    return light(lambda now: 3 if now.number % every == every - 1 else 0.6)


def fade(at: float) -> Effect:
    """Down to black for a second and a half, and up again."""
    return light(lambda now: float(np.clip((abs(now.seconds - at) - 0.75) / 0.7, 0, 1)))


def cuts(every: int) -> Effect:
    """To another view, between the two fields of a frame too."""

    def draw(now: Field) -> None:
        if now.number // every % 2:
            now.y[:] = 230 - 0.8 * now.y[::-1, ::-1]
            now.u[:], now.v[:] = now.v[::-1, ::-1].copy(), now.u[::-1, ::-1].copy()

    return draw


def grey(now: Field) -> None:
    """Black-and-white."""
    now.u[:] = now.v[:] = 0


def tinted(now: Field) -> None:
    """The warm cast of indoor light, which gives any footage some colour."""
    now.u -= 9
    now.v += 8


def old_film(now: Field) -> None:
    """A projector's flicker, dust and a scratch."""
    frame = np.random.default_rng(int(now.seconds * 18))
    now.y[:] = (now.y - 16) * (0.85 + 0.1 * np.sin(now.number * 1.9)) + 16
    now.y += 3 * noise(frame, now.y.shape, 3)
    for row, column, size in frame.integers((0, 0, 2), (len(now.y), WIDTH, 9), (6, 3)):
        now.y[row : row + size // 2, column : column + size] = 25
    now.y[:, 400 + frame.integers(4)] += 50


def text(words: str, left: int, top: float, rise: float = 0) -> Effect:
    """White letters with a dark edge, which rise by `rise` lines in each field."""

    def draw(now: Field) -> None:
        letters = np.roll(_letters(words, left, top, len(now.y)), -int(now.number * rise), axis=0)[
            now.number % 2 :: 2
        ]
        now.y[:] = np.where(letters > 0, letters, now.y)
        for plane in (now.u, now.v):
            plane[letters[:, ::2] > 0] = 0

    return draw


@cache
def _letters(words: str, left: int, top: float, lines: int) -> np.ndarray:
    image = Image.new("L", (WIDTH, 2 * lines))
    pen = ImageDraw.Draw(image)
    pen.text(
        (left, 2 * lines * top),
        words,
        230,
        ImageFont.load_default(34),
        spacing=30,
        stroke_width=2,
        stroke_fill=20,
    )
    return np.asarray(image)


def blinds(now: Field) -> None:
    """Thin bright lines that the camera tilts over."""
    rows = (2 * np.arange(len(now.y)) + now.number % 2 + now.number * 0.7) % 22
    now.y[:, 100:480] += 90 * np.maximum(1 - abs(rows - 2) / 2, 0)[:, None]
    np.minimum(now.y, 240, out=now.y)


def foliage(now: Field) -> None:
    """Fine, random texture over the lower picture, sweeping past."""
    leaves = noise(np.random.default_rng(1), (100, 2 * WIDTH), 4)
    start = now.number * 9 % WIDTH
    now.y[-115:-15] = 100 + 16 * (leaves + np.roll(leaves, 1, axis=0))[:, start : start + WIDTH]


def sky(now: Field) -> None:
    """Deep blue, shading off, with only a strip of land."""
    height = int(0.88 * len(now.y))
    now.y[:height] = np.linspace(85, 135, height)[:, None]
    now.u[:height], now.v[:height] = 45, -25


def letterbox(now: Field) -> None:
    """Black above and below."""
    bar = len(now.y) // 8
    for plane, black in ((now.y, 16), (now.u, 0), (now.v, 0)):
        plane[:bar] = plane[-bar:] = black


def data_lines(now: Field) -> None:
    """Captions and timecode, above the picture."""
    now.y[:3] = np.repeat(now.rng.choice([16, 200], (3, WIDTH // 20)), 20, axis=1)


def bars(now: Field) -> None:
    """Colour bars at 75%."""
    values = (
        (180, 162, 131, 112, 84, 65, 35),
        (0, -84, 28, -56, 56, -28, 84),
        (0, 14, -84, -70, 70, 84, -14),
    )
    for plane, stripes in zip((now.y, now.u, now.v), values, strict=True):
        plane[:] = np.array(stripes)[np.arange(plane.shape[1]) * 7 // plane.shape[1]]


def view(mirrored: bool, upside_down: bool, gain: float, cast: tuple[float, float]) -> Effect:
    """Another shot from the same footage, in another light."""

    def draw(now: Field) -> None:
        turn = (slice(None, None, -1 if upside_down else 1), slice(None, None, -1 if mirrored else 1))
        now.y = np.minimum(now.y[turn] * gain + 16 * (1 - gain), 246)
        now.u, now.v = now.u[turn] * min(gain, 1) + cast[0], now.v[turn] * min(gain, 1) + cast[1]

    return draw


def printed_shirt(now: Field) -> None:
    """Bright dashes on dark cloth, worn by someone who moves about."""
    down, across = int(25 * np.sin(now.number / 9)), int(90 * np.sin(now.number / 13))
    cloth = _cloth()[60 + down + now.number % 2 :: 2][:90, 100 + across :][:, :260]
    now.y[70:160, 220:480] = cloth


@cache
def _cloth() -> np.ndarray:
    rng, cloth = np.random.default_rng(7), np.full((300, 480), 55, np.float32)
    for row, left, length in rng.integers((0, 0, 14), (300, 480, 40), (500, 3)):
        cloth[row : row + rng.integers(1, 3), left : left + length] = 205
    return cloth
