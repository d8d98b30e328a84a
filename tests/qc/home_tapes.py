"""Small generated home tapes, given as their pieces in order."""

import numpy as np

import avpack
from scripts import media
from tests.helpers import NAME, done

WIDTH, HEIGHT, RATE, SAMPLES = 192, 144, 25, 48000
RULES = "[kinds.analog-video.spec]\nstandard = []\nvideo_bits = []\n"


def home_tape(folder, *pieces, hum=None, name=NAME, station=None):
    """Each piece is (picture, seconds, sound). The picture is a shot's number, or the name of what takes its place.

    The sound is "voice", "hiss" or "muted". `hum` gives the amplitude of a hum, from the time.
    """
    rng, frames, sounds = np.random.default_rng(1), [], []
    for picture, seconds, sound in pieces:
        frames += [_frame(picture, len(frames) + n, rng) for n in range(round(seconds * RATE))]
        sounds.append(_sound(sound, round(seconds * SAMPLES), rng))
    samples = np.concatenate(sounds)
    if hum:
        times = np.arange(len(samples)) / SAMPLES
        samples += hum(times) * np.sin(2 * np.pi * 50 * times)
    (item := folder / name).mkdir(parents=True)
    (raw := folder / "frames").write_bytes(b"".join(frames))
    samples.astype("<f4").tofile(wave := folder / "samples")
    picture = ("-f", "rawvideo", "-pix_fmt", "yuv422p", "-s", f"{WIDTH}x{HEIGHT}", "-r", RATE, "-i", raw)
    sound = ("-f", "f32le", "-ar", SAMPLES, "-i", wave, "-ac", 2, "-c:a", "pcm_s24le")
    media.ffmpeg(*picture, *sound, *media.FFV1, item / f"{name}.mkv")
    raw.unlink()
    wave.unlink()
    if station:
        (item / f"{name}_capture_options.log").write_text(f"computer_name: {station}\n")
    return media.at_rest(item)


def checked(path, rules, **options):
    return done(avpack.check_quality(path, options=rules(RULES, **options)))


def _frame(picture, number, rng):
    down, across = np.mgrid[:HEIGHT, :WIDTH]
    shot = picture if isinstance(picture, int) else 0
    if picture == "frozen":
        number, rng = 0, np.random.default_rng(0)
    luma = 120 + 70 * np.sin((across + number / 4) / 30 + 2 * shot) * np.cos(down / 40 + shot)
    blue = 128
    match picture:
        case "snow":
            luma = rng.normal(110, 45, luma.shape)
        case "black":
            luma[:] = 16
        case "blue":
            luma[:], blue = 41, 238
        case "title on blue":
            luma[:], blue = 41, 238
            luma[66:74, 60:130:4] = 235
        case "candle":
            luma[:] = 16
            luma[70:73, 90:93] = 200
        case "blinking":
            luma *= 1 if number % 40 < 2 else 0.6
        case "noise bar":
            luma[60:90] += rng.normal(0, 50, (30, WIDTH))
        case "clog":
            luma[::2] = rng.normal(110, 45, (HEIGHT // 2, WIDTH))
    luma = np.clip(luma + rng.normal(0, 1.5, luma.shape), 1, 254).round().astype(np.uint8)
    return luma.tobytes() + bytes([blue]) * (luma.size // 2) + bytes([128]) * (luma.size // 2)


def _sound(kind, length, rng):
    times = np.arange(length) / SAMPLES
    voice = sum(np.sin(2 * np.pi * 217 * n * times + n * n) / n for n in range(1, 25))
    voice *= 0.08 * (0.55 + 0.45 * np.sin(9 * times))
    return voice * (kind == "voice") + rng.normal(0, 0.002, length) * (kind != "muted")
