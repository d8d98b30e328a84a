"""Per-frame values, from FFmpeg's printout or a QCTools report, gathered into arrays."""

import re
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from avpack.core import activity
from avpack.qc.measure.spans import Timeline, Values

_LEVELS = ("YMIN", "YLOW", "YAVG", "YHIGH", "YMAX", "SATAVG", "SATMAX", "YDIF", "UDIF", "VDIF")
PICTURE_KEYS = {name: f"lavfi.signalstats.{name}" for name in (*_LEVELS, "TOUT", "VREP", "BRNG")} | {
    f"SSIM_{plane}": f"lavfi.ssim.{plane}" for plane in "YUV"
}
PAIR_KEYS = {
    f"{name}{side}": f"lavfi.astats.{side}.{key}"
    for side in (1, 2)
    for name, key in (("peak", "Peak_level"), ("rms", "RMS_level"))
} | {"phase": "lavfi.aphasemeter.phase"}
MIX_KEYS = {
    "low": "lavfi.astats.Overall.Min_level",
    "high": "lavfi.astats.Overall.Max_level",
    "peak": "lavfi.astats.Overall.Peak_level",
    "phase": "lavfi.aphasemeter.phase",
} | {
    f"{end}{side}": f"lavfi.astats.{side}.{key}"
    for side in (1, 2)
    for end, key in (("low", "Min_level"), ("high", "Max_level"))
}

_HEADING = re.compile(r"\d+\s+pts:(-?\d+)")


class Frame(NamedTuple):
    pts: int
    seconds: float
    tags: dict[str, str]


@dataclass(frozen=True)
class Series:
    """Named values over time. One that was not measured is NaN, which trips no limit."""

    timeline: Timeline
    values: dict[str, Values]

    def __getitem__(self, name: str) -> Values:
        return self.values[name]

    def __len__(self) -> int:
        return len(self.timeline.times)

    def has(self, *names: str) -> bool:
        return all(not np.isnan(self.values[name]).all() for name in names)


class Collector:
    def __init__(self, keys: dict[str, str]) -> None:
        self._keys, self._times, self._rows = keys, array("d"), array("f")

    def add(self, frame: Frame) -> None:
        self._times.append(frame.seconds)
        self._rows.extend([float(frame.tags.get(key, "nan")) for key in self._keys.values()])

    def passing(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        for frame in frames:
            self.add(frame)
            yield frame

    def series(self, step: float, merge: float, bits: int = 8) -> Series:
        """Picture levels come out on the 8-bit scale, whatever `bits` they were measured in."""
        table = np.frombuffer(self._rows, np.float32).reshape(-1, len(self._keys))
        values = {
            name: table[:, column].astype(np.float64) / (2 ** (bits - 8) if name in _LEVELS else 1)
            for column, name in enumerate(self._keys)
        }
        return Series(Timeline(np.array(self._times), step, merge), values)


def printed_frames(path: Path, tick: float) -> Iterator[Frame]:
    """The frames in the file of a `metadata=print` filter whose time base is `tick`."""
    if not path.exists():
        return
    rest, pts = "", 0
    with path.open(encoding="ascii", errors="replace") as file:
        while True:
            activity.advance()
            chunk = file.read(1 << 20)
            *blocks, rest = f"{rest}{chunk or 'frame:'}".split("frame:")
            for block in filter(None, blocks):
                heading, _, body = block.partition("\n")
                pts = int(found[1]) if (found := _HEADING.match(heading)) else pts + 1
                words = body.replace("=", "\n").split("\n")
                yield Frame(pts, pts * tick, dict(zip(words[::2], words[1::2], strict=False)))
            if not chunk:
                return
