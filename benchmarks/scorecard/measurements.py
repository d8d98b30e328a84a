"""Gives simulated picture and sound to avpack's own meters without a file between, and joins what they measure."""

import tempfile
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from avpack.core.rules import load_rules
from avpack.qc import signals
from avpack.qc.measure import columns
from avpack.qc.measure.picture_meter import PictureMeter
from avpack.qc.measure.picture_states import PictureStates
from avpack.qc.measure.series import Series
from avpack.qc.measure.sound_meter import SoundMeter
from avpack.qc.measure.tracks import Track
from avpack.qc.streams import open_media
from avpack.qc.subject import Subject
from avpack.tools import ffmpeg_args, filters
from benchmarks.scorecard.sound import RATE
from benchmarks.scorecard.tape import Tape

_TO_RGB = np.array([[1.164, 1.164, 1.164], [0, -0.392, 2.017], [1.596, -0.813, 0]])


def measured_picture(shots: Sequence[Tape]) -> PictureStates:
    """Return the measurements that a decode of these shots gives."""
    rules, first = load_rules(), shots[0]
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        media = open_media(Subject(replace(first, seconds=0.1).write(folder / "a.mov")), rules, [])
        with ExitStack() as stack:
            names = (columns.STATISTICS_FILE, columns.FIELDS_FILE, ffmpeg_args.BAR_ROWS)
            statistics, fields, bar_rows = (stack.enter_context((folder / name).open("wb")) for name in names)
            meter = PictureMeter(media.video.measured, rules.qc, statistics, fields, None)
            stack.enter_context(closing(meter))
            for number, planes in enumerate(planes for shot in shots for planes in shot.frames()):
                samples = np.concatenate([plane.ravel() for plane in planes]).view(np.uint8)
                meter.add(lambda buffer, samples=samples: np.copyto(np.asarray(buffer), samples))
                if number % filters.bar_step(media.video) == 0:
                    bar_rows.write(_bar_rows(planes, first.bits))
            meter.finish()
        (np.arange(number + 1) / float(first.rate)).tofile(folder / columns.TIMES_FILE)
        return signals.picture_of_decode(media, folder, rules.qc, is_tape=True)


def _bar_rows(planes: list[np.ndarray], bits: int) -> bytes:
    """Two rows of a small RGB picture, in which colour bars are looked for."""
    small = [
        np.array(
            [part.mean(axis=1) for part in np.array_split(plane[[100, 200]], filters.BAR_COLUMNS, axis=1)]
        ).T
        for plane in planes
    ]
    yuv = np.stack(small, axis=2) / (1 << bits - 8) - (16, 128, 128)
    return np.clip(yuv @ _TO_RGB, 0, 255).astype(np.uint8).tobytes()


def measured_sound(samples: np.ndarray) -> Track:
    """Return the measurements that a decode of this sound gives."""
    limits = load_rules().qc
    with tempfile.TemporaryDirectory() as folder:
        with Path(folder, columns.sound_file(0)).open("wb") as rows:
            meter = SoundMeter(RATE, samples.shape[1], limits.sound, rows, None, len(samples) / RATE)
            for start in range(0, len(samples), RATE):
                meter.add(start / RATE, bytearray(samples[start : start + RATE].astype("<f4").tobytes()))
            meter.finish()
        return signals.track_of_decode(Path(folder), 0, samples.shape[1], "", limits)


def joined(pieces: Sequence[tuple[PictureStates, Track]]) -> tuple[PictureStates, Track]:
    """Return the measurements of tapes of one frame rate as if they were one tape."""
    (states, track), pictures = pieces[0], [picture for picture, _ in pieces]
    values = {name: np.concatenate([each.video[name] for each in pictures]) for name in states.video.values}
    stripes = np.concatenate([each.stripes for each in pictures])
    step = states.video.timeline.step
    video = Series(replace(states.video.timeline, times=np.arange(len(stripes)) * step), values)
    # Each sound keeps in step with its picture, though that is no whole number of tenths.
    lengths = np.diff(np.round(np.cumsum([0, *(len(each.video) for each in pictures)]) * step * 10)).astype(
        int
    )

    def join(measure) -> np.ndarray:
        parts = (
            measure(each).take(range(n), 1, mode="clip") for (_, each), n in zip(pieces, lengths, strict=True)
        )
        return np.concatenate(list(parts), axis=1)

    return replace(states, video=video, stripes=stripes), replace(
        track,
        timeline=replace(track.timeline, times=np.arange(lengths.sum()) / 10),
        level=join(lambda each: each.level),
        peak=join(lambda each: each.peak),
        phase=join(lambda each: each.phase),
        details={name: join(lambda each, name=name: each.details[name]) for name in track.details},
    )
