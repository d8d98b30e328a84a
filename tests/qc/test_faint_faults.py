"""Faults that are soft, one-sided or hidden by the converter, each drawn in the plainest way."""

import numpy as np
import pytest

import avpack
from scripts import media
from tests.helpers import codes, done, found
from tests.qc.test_signals import near, spans

pytestmark = pytest.mark.ffmpeg
WIDTH, HEIGHT, FRAMES = 360, 240, 60
FAULTY = range(15, 45)
WHEN = (0.6, 1.8)


def soft_noise(random, rows, softness):
    noise = random.normal(size=(rows, WIDTH + softness))
    return sum(noise[:, start : start + WIDTH] for start in range(softness)) / softness**0.5


def tape(folder, damage):
    """A generated scene that slides, with tape noise, and borders that the converter has blanked."""
    random = np.random.default_rng(1)
    down, across = np.mgrid[:HEIGHT, :WIDTH]
    raw = folder / "frames.y4m"
    with raw.open("wb") as file:
        file.write(f"YUV4MPEG2 W{WIDTH} H{HEIGHT} F25:1 Ip C422\n".encode())
        for number in range(FRAMES):
            picture = 120 + 60 * np.sin((across + number) / 30) * np.cos(down / 40)
            picture += 2 * soft_noise(random, HEIGHT, 2)
            if number in FAULTY:
                damage(picture, random)
            picture[:, :5] = picture[:, -5:] = 16
            file.write(b"FRAME\n" + picture.clip(16, 235).round().astype(np.uint8).tobytes())
            file.write(bytes([128]) * WIDTH * HEIGHT)
    (folder / "in").mkdir()
    master = folder / "in" / "a.mkv"
    media.ffmpeg(
        "-i", raw, "-f", "lavfi", "-i", "sine=d=2.4", "-ac", "2", "-c:v", "ffv1", "-c:a", "flac", master
    )
    return master


def checked(master, **options):
    return done(
        avpack.check_quality(media.at_rest(master.parent) / master.name, options=avpack.Options(**options))
    )


def test_a_soft_band_of_noise_that_leaves_the_borders_whole(tmp_path):
    def band(picture, random):
        picture[100:130] += 20 * soft_noise(random, 30, 8)

    assert spans(checked(tape(tmp_path, band)), "tracking-noise") == near(WHEN)


def test_rough_texture_that_both_fields_share_is_no_band(tmp_path):
    def water(picture, random):
        picture[100:130] += 20 * soft_noise(random, 15, 8).repeat(2, axis=0)

    assert "tracking-noise" not in codes(checked(tape(tmp_path, water)))


def test_rough_texture_that_rushes_past_is_no_band(tmp_path):
    verge = 14 * soft_noise(np.random.default_rng(2), 33, 2)
    verge = verge[:-3] + verge[1:-2] + verge[2:-1] + verge[3:]

    def drive_past(picture, random):
        for field in (0, 1):
            verge[:] = np.roll(verge, 9, axis=1)
            picture[100 + field : 130 : 2] += 0.7 * verge[field::2]

    assert "tracking-noise" not in codes(checked(tape(tmp_path, drive_past)))


def test_a_compensator_that_repeats_whole_lines(tmp_path):
    def repeat(picture, random):
        row = random.integers(20, 200)
        picture[row : row + 10 : 2] = picture[row]

    item = checked(tape(tmp_path, repeat))
    assert "dropout" in codes(item) and spans(item, "dropout") == near(WHEN)


def test_a_held_frame_with_the_noise_that_dv_coding_adds(tmp_path):
    frames = []

    def hold(picture, random):
        frames.append(picture.copy())
        picture[:] = frames[0] + 0.55 * soft_noise(random, HEIGHT, 1)

    assert spans(checked(tape(tmp_path, hold)), "freeze") == near(WHEN)


def test_quick_finds_a_clog_that_is_only_grey(tmp_path):
    def clog(picture, random):
        picture[1::2] = 70 + 6 * soft_noise(random, HEIGHT // 2, 2)

    master = tape(tmp_path, clog)
    media.qctools_report(master, master.with_name("a.mkv.qctools.xml.gz"))
    assert spans(checked(master, quick=True), "head-clog") == near(WHEN)


def test_sound_that_is_clipped_on_one_side(tmp_path):
    sound = "aevalsrc='min(0.2,0.3*sin(2765*t)+0.15*sin(1931*t))':c=stereo:s=48000:d=3"
    (tmp_path / "in").mkdir()
    media.ffmpeg("-f", "lavfi", "-i", sound, tmp_path / "in" / "a.wav")
    (finding,) = found(checked(tmp_path / "in" / "a.wav"), "audio-clipping")
    assert "clipped at -14 dBFS" in finding.message
