"""A master's measurements, from the files of its decode or from a QCTools report that came with it."""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, repeat
from math import nan
from pathlib import Path

import numpy as np

from avpack.core import activity
from avpack.core.qc_rules import Qc
from avpack.qc.formats import qctools
from avpack.qc.formats.qctools import Frame
from avpack.qc.measure import columns
from avpack.qc.measure.bars import has_stripes
from avpack.qc.measure.picture_states import PictureStates
from avpack.qc.measure.series import Series
from avpack.qc.measure.spans import Flags, Timeline, Values
from avpack.qc.measure.tracks import NOTHING, Track, decibels
from avpack.tools import ffmpeg_args, filters
from avpack.tools.decode import save_first_attachment
from avpack.tools.ffmpeg_args import DecodeRequest
from avpack.tools.media import Media

_LEVELS = ("YMIN", "YLOW", "YAVG", "YHIGH", "YMAX", "ULOW", "UAVG", "UHIGH", "VLOW", "VAVG", "VHIGH", "SATAVG",
           "SATMAX", "YDIF", "UDIF", "VDIF")  # fmt: skip
_SHARES = ("TOUT", "BRNG")  # TOUT is only drawn in vrecord's graphs
_USED = (*_LEVELS, *_SHARES, "YBITDEPTH", "SSIM_Y", "SSIM_U", "SSIM_V", "MSE_Y")
_REPORT_KEYS = {name: f"lavfi.signalstats.{name}" for name in columns.SIGNALSTATS} | {
    name: f"lavfi.{key}" for name, key in columns.LIKENESS.items()
}
_PICTURE_KEYS = {name: _REPORT_KEYS[name] for name in _USED}
_SOUND_KEYS = {"peak": "lavfi.astats.Overall.Peak_level", "phase": "lavfi.aphasemeter.phase"} | {
    f"{end}{side}": f"lavfi.astats.{side}.{key}"
    for side in (1, 2)
    for end, key in (("low", "Min_level"), ("high", "Max_level"))
}
_ROWS_AT_ONCE = 4096


@dataclass(frozen=True)
class Signals:
    """What could not be measured is None or empty."""

    states: PictureStates | None = None
    tracks: list[Track] = field(default_factory=list)

    @property
    def picture(self) -> Series | None:
        """Levels are on the 8-bit scale."""
        return self.states.video if self.states else None

    @property
    def sound_seconds(self) -> float:
        """Where the longest track ends."""
        return max((track.seconds for track in self.tracks), default=0)

    def tracks_in_use(self) -> list[Track]:
        """Without the unused ones, such as vrecord's second track. With no sound at all, the first stands for all."""
        return [track for track in self.tracks if track.in_use.any()] or self.tracks[:1]


@dataclass(frozen=True)
class Shape:
    """What must be known of a master to read its QCTools report."""

    rate: float
    """Frames a second; 0 without a picture."""
    bits: int
    has_sound: bool
    start: float = 0

    @classmethod
    def of(cls, media: Media) -> "Shape":
        """Return that of a master that is at hand."""
        video = media.video
        rate, bits = (float(video.rate), video.measured.bits) if video else (0, 0)
        return cls(rate, bits, bool(media.audio), media.start)


class _Collector:
    """Gathers some of the values of a report's frames."""

    def __init__(self, keys: dict[str, str]) -> None:
        self._keys = keys
        self.times = array("d")
        self._rows = array("f")

    def add(self, frame: Frame) -> None:
        self.times.append(frame.seconds)
        for key in self._keys.values():
            try:
                self._rows.append(float(frame.tags.get(key, nan)))
            except (ValueError, TypeError):
                self._rows.append(nan)

    def columns(self) -> dict[str, Values]:
        table = np.frombuffer(self._rows, np.float32).reshape(-1, len(self._keys))
        return {name: table[:, place].copy() for place, name in enumerate(self._keys)}


def picture_of_decode(media: Media, folder: Path, limits: Qc, *, is_tape: bool) -> PictureStates | None:
    """None where no frame could be decoded."""
    video = media.video
    times = np.fromfile(folder / columns.TIMES_FILE, np.float64)
    if video is None or not len(times):
        return None
    values = _read_columns(folder / columns.STATISTICS_FILE, "f8", columns.STATISTICS, _USED)
    _scale_to_8_bits(values, video.measured.bits)
    if (folder / columns.FIELDS_FILE).exists() and (folder / columns.FIELDS_FILE).stat().st_size:
        values |= _read_columns(folder / columns.FIELDS_FILE, "f4", columns.FIELDS, columns.FIELDS)
    series = Series(Timeline(times, float(1 / video.rate), limits.merge_seconds), values)
    stripes = _stripes(
        folder / ffmpeg_args.BAR_ROWS, filters.bar_step(video), len(times), limits.bars.contrast
    )
    return PictureStates(series, limits, stripes, is_tape)


def track_of_decode(folder: Path, number: int, channels: int, label: str, limits: Qc) -> Track | None:
    """None where less than a tenth of a second could be decoded."""
    table = np.fromfile(folder / columns.sound_file(number), np.float32).reshape(
        -1, channels, len(columns.SOUND)
    )
    if not len(table):
        return None
    values = {name: table[:, :, place].T for place, name in enumerate(columns.SOUND)}
    timeline = Timeline(np.arange(len(table)) / 10, 0.1, limits.merge_seconds)
    peak = decibels(np.maximum(values["high"], -values["low"]))
    return Track(
        label, timeline, decibels(values["level"]), peak, values["phase"], values, limits.sound, number + 1
    )


def write_report(target: Path, request: DecodeRequest, folder: Path, picture: Series | None) -> None:
    """Join our own values to those of FFmpeg's filters."""
    activity.begin("Writing the QCTools report")
    sound = request.reported_sound
    sound_frames = (
        qctools.printed_frames(folder / ffmpeg_args.QCTOOLS_AUDIO, 1 / sound.track.rate) if sound else ()
    )
    picture_frames = _reported_frames(folder, picture) if picture else ()
    qctools.write_report(target, request.media, picture_frames, sound_frames, folder / ffmpeg_args.PACKETS)


def _reported_frames(folder: Path, picture: Series) -> Iterator[Frame]:
    keys = list(_REPORT_KEYS.values())
    pattern = " ".join(["%g"] * len(columns.SIGNALSTATS) + ["%f"] * len(columns.LIKENESS))
    rows = (row for rows in _rows(folder / columns.STATISTICS_FILE, "f8", len(keys)) for row in rows.tolist())
    # When a picture changes its size, FFmpeg builds its filters anew, and they start their file again.
    # The file then holds only the last frames.
    printout = folder / ffmpeg_args.VIDEO_STATS
    lost: Iterator[dict[str, str]] = repeat({}, len(picture) - qctools.count_printed(printout))
    filtered = chain(lost, (frame.tags for frame in qctools.printed_frames(printout)))
    for seconds, row, tags in zip(picture.timeline.times, rows, filtered, strict=False):
        yield Frame(float(seconds), dict(zip(keys, (pattern % tuple(row)).split(), strict=True)) | tags)


def from_report(
    path: Path, shape: Shape, scratch: Path, limits: Qc, timeout: float, *, is_tape: bool
) -> Signals:
    """What a supplied report has of the first picture and the first sound track."""
    activity.begin("Reading its QCTools report")
    packed = path
    if path.name.lower().endswith(".mkv"):
        packed = scratch / "attached.xml.gz"
        save_first_attachment(path, packed, timeout)
    collectors = {"video": _Collector(_PICTURE_KEYS), "audio": _Collector(_SOUND_KEYS)}
    for kind, frame in qctools.read_report(packed, path):
        collectors[kind].add(frame)
    picture = _picture_of_report(collectors["video"], shape, limits)
    track = _track_of_report(collectors["audio"], shape, limits)
    return Signals(
        PictureStates(picture, limits, None, is_tape) if picture else None, [track] if track else []
    )


def _picture_of_report(frames: _Collector, shape: Shape, limits: Qc) -> Series | None:
    values = frames.columns()
    # A master that is cut off in its headers may show no picture, whatever its report says.
    if not shape.rate or np.isnan(values["YDIF"]).all():
        return None
    # Neutral chroma lies at half of full scale. That tells the depth even where a report misstates it.
    neutral = values["UAVG"] + values["VAVG"]
    bits = shape.bits
    if (neutral > 0).any():
        # Rounded somewhat down, since most of a tape may be a deck's blue, whose chroma is far above neutral.
        bits = max(round(float(np.log2(np.median(neutral[neutral > 0]))) - 0.2), 8)
    _scale_to_8_bits(values, bits)
    timeline = Timeline(np.array(frames.times) - shape.start, 1 / shape.rate, limits.merge_seconds)
    return Series(timeline, values)


def _scale_to_8_bits(values: dict[str, Values], bits: int) -> None:
    for name in _LEVELS:
        values[name] /= 1 << bits - 8
    values["MSE_Y"] /= 1 << 2 * (bits - 8)


def _track_of_report(frames: _Collector, shape: Shape, limits: Qc) -> Track | None:
    """A report has only the extremes of each channel, which then stand for its level too."""
    values, times = frames.columns(), np.array(frames.times) - shape.start
    sides = [side for side in (1, 2) if not np.isnan(values[f"high{side}"]).all()]
    has_peak = not np.isnan(values["peak"]).all()
    if not shape.has_sound or not (sides or has_peak):
        return None
    overall = np.fmax(values["peak"], NOTHING)
    peak = np.array([overall])
    if sides:
        peak = decibels(
            np.array([np.maximum(abs(values[f"low{side}"]), abs(values[f"high{side}"])) for side in sides])
        )
    if sides and has_peak:  # extremes are in sample units, whose full scale is not given
        peak = np.where(peak > NOTHING, peak - peak.max(axis=0) + overall, NOTHING)
    step = float(times[-1] - times[0]) / max(len(times) - 1, 1)
    timeline = Timeline(times, step if step > 0 else qctools.SOUND_STEP, limits.merge_seconds)
    return Track("", timeline, peak, peak, np.array([values["phase"]] * len(peak)), {}, limits.sound)


def _rows(path: Path, kind: str, width: int) -> Iterator[Values]:
    with path.open("rb") as file:
        while len(rows := np.fromfile(file, kind, _ROWS_AT_ONCE * width)):
            yield rows.reshape(-1, width)


def _read_columns(path: Path, kind: str, names: Sequence[str], wanted: Sequence[str]) -> dict[str, Values]:
    table = np.empty((len(wanted), path.stat().st_size // np.dtype(kind).itemsize // len(names)), np.float32)
    places = [names.index(name) for name in wanted]
    for number, rows in enumerate(_rows(path, kind, len(names))):
        table[:, number * _ROWS_AT_ONCE :][:, : len(rows)] = rows[:, places].T
    return dict(zip(wanted, table, strict=True))


def _stripes(path: Path, step: int, frames: int, contrast: float) -> Flags:
    sample = 2 * filters.BAR_COLUMNS * 3
    pixels = np.fromfile(path, np.uint8)
    rows = pixels[: len(pixels) // sample * sample].reshape(-1, 2, filters.BAR_COLUMNS, 3)
    flags = np.repeat(has_stripes(rows, contrast), step)[:frames]
    return np.pad(flags, (0, frames - len(flags)))
