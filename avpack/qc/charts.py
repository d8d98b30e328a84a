"""Signal curves over a whole tape: vrecord's sheet of graphs, and the small ones for the report."""

from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from avpack.core.text import timecode
from avpack.qc.measure.picture_states import PictureStates
from avpack.qc.measure.series import Series
from avpack.qc.measure.spans import Values
from avpack.qc.signals import Signals
from avpack.qc.stills import jpeg

_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 1920, 1080, 90, 50, 50, 40
_COLOURS = ("#5fd3bc", "#f2b134", "#e5737f")
_REPORT_POINTS = 400


@dataclass(frozen=True)
class _Strip:
    title: str
    series: Series | None
    keys: tuple[str, ...]
    low: float
    high: float


def sheet(name: str, signals: Signals, duration: float) -> bytes:
    """vrecord's seven strips on one time axis."""
    picture, sound = signals.picture, _sound(signals)
    strips = [
        _Strip("Audio level, lowest and highest", sound, ("low", "high"), -1, 1),
        _Strip("Audio peak (dBFS)", sound, ("peak",), -70, 0),
        _Strip("Audio phase", sound, ("phase",), -1, 1),
        _Strip("Share outside broadcast range (BRNG)", picture, ("BRNG",), 0, 0.1),
        _Strip("Temporal outliers (TOUT)", picture, ("TOUT",), 0, 0.05),
        _Strip("Saturation, highest and mean (8-bit scale)", picture, ("SATMAX", "SATAVG"), 0, 181),
        _Strip("Likeness of the two fields (SSIM of Y, U, V)", picture, ("SSIM_Y", "SSIM_U", "SSIM_V"), 0, 1),
    ]
    image = Image.new("RGB", (_WIDTH, _HEIGHT), "#14181d")
    draw, font = ImageDraw.Draw(image), ImageFont.load_default(16)
    draw.text((_LEFT, 14), name, "white", ImageFont.load_default(22))
    width, pitch = _WIDTH - _LEFT - _RIGHT, (_HEIGHT - _TOP - _BOTTOM) // len(strips)
    ticks = [(_LEFT + width * step // 10, duration * step / 10) for step in range(11)]
    for place, strip in enumerate(strips):
        top, bottom = _TOP + place * pitch + 24, _TOP + (place + 1) * pitch - 6
        series = strip.series if strip.series and strip.series.has(*strip.keys) else None
        draw.text((_LEFT, top - 20), strip.title + ("" if series else ": not measured"), "#c9d1d9", font)
        draw.rectangle((_LEFT, top, _LEFT + width, bottom), "#1e242b")
        for x, _ in ticks:
            draw.line((x, top, x, bottom), "#333b45")
        draw.text((_LEFT - 8, top), f"{strip.high:g}", "#8b949e", font, anchor="rt")
        draw.text((_LEFT - 8, bottom), f"{strip.low:g}", "#8b949e", font, anchor="rb")
        for key, colour in zip(strip.keys if series else (), _COLOURS, strict=False):
            assert series
            columns, *ends = _envelope(series, key, duration, width, strip.low, strip.high)
            heights = bottom - np.column_stack(ends).ravel() * (bottom - top)
            draw.line(
                list(zip((np.repeat(columns, 2) + _LEFT).tolist(), heights.tolist(), strict=True)), colour
            )
    for x, seconds in ticks:
        draw.text((x, _HEIGHT - _BOTTOM + 4), timecode(seconds), "#c9d1d9", font, anchor="mt")
    return jpeg(image, 85)


def curves(signals: Signals, duration: float) -> dict[str, bytes]:
    """Each as levels from 0 to 255 at even steps, keeping the extreme of each step."""
    picture, sound, damage = signals.picture, _sound(signals), _damage(signals.states)
    strips = (
        _Strip("Brightness", picture, ("YAVG",), 0, 255),
        _Strip("Motion", picture, ("YDIF",), 0, 30),
        _Strip("Noisy lines", damage, ("noise",), 0, 1),
        _Strip("Dropouts", picture, ("streaks",), 0, 8),
        _Strip("Jitter", damage, ("jitter",), 0, 3),
        _Strip("Colour", picture, ("colour",), 0, 40),
        _Strip("Sound", sound, ("peak",), -70, 0),
    )
    drawn = {}
    for strip in strips:
        if strip.series and strip.series.has(*strip.keys):
            columns, low, high = _envelope(
                strip.series, strip.keys[0], duration, _REPORT_POINTS, strip.low, strip.high
            )
            levels = np.interp(
                np.arange(_REPORT_POINTS), columns, low if strip.title in ("Brightness", "Colour") else high
            )
            drawn[strip.title] = (levels * 255).astype(np.uint8).tobytes()
    return drawn


def _damage(states: PictureStates | None) -> Series | None:
    if states is None:
        return None
    picture = states.video
    # The root lets a narrow band show on the same scale as snow.
    noise = np.sqrt(np.maximum((picture["top_noise"] + picture["bottom_noise"]) / 2, picture["band"]))
    return Series(
        picture.timeline, {"noise": noise, "jitter": np.maximum(states.jitter, picture["flagging"] / 4)}
    )


def _sound(signals: Signals) -> Series | None:
    """All channels of the first track in use, as one."""
    if not signals.tracks:
        return None
    track = signals.tracks_in_use()[0]
    values = {"peak": track.peak.max(axis=0), "phase": track.phase[0]}
    if track.details:
        values |= {"low": track.details["low"].min(axis=0), "high": track.details["high"].max(axis=0)}
    return Series(track.timeline, values)


def _envelope(
    series: Series, key: str, duration: float, width: int, low: float, high: float
) -> tuple[Values, Values, Values]:
    """The columns that have data, with the least and the greatest value in each, from 0 to 1."""
    scaled = (np.clip(np.nan_to_num(series[key], nan=low), low, high) - low) / (high - low)
    places = np.clip(np.maximum.accumulate(series.timeline.times) / max(duration, 1e-3) * width, 0, width - 1)
    columns, firsts = np.unique(places.astype(int), return_index=True)
    return columns.astype(float), np.minimum.reduceat(scaled, firsts), np.maximum.reduceat(scaled, firsts)
