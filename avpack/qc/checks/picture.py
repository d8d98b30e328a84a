"""Checks on the picture as a whole. A QCTools report that came with the master is enough for them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from avpack.core.findings import Code, Finding
from avpack.core.text import timecode
from avpack.qc.checks.held_frames import held_frames
from avpack.qc.checks.levels import out_of_range
from avpack.qc.checks.persistence import lasting
from avpack.qc.evidence import Evidence
from avpack.qc.measure.spans import Span
from avpack.qc.measure.tape_layout import TapeLayout

_LOOKS = {Code.BLACK: "black", Code.BLUE_SCREEN: "the deck's blue screen", Code.SNOW: "snow"}


def picture(evidence: Evidence) -> Iterator[Finding]:
    """Find bars, blank tape, black, held frames and levels out of range."""
    layout, video = evidence.layout, evidence.media.video
    assert video
    for span in layout.states.video.timeline.spans(layout.states.bars, evidence.limits.bars.seconds):
        yield span.finding(Code.BARS, f"Colour bars {span.where}.")
    yield from blank_tape(layout)
    yield from black(layout)
    yield from held_frames(layout)
    if not video.full_range:
        yield from out_of_range(layout)


def clog_and_snow(evidence: Evidence) -> Iterator[Finding]:
    """Find noise in place of one field, or of both."""
    layout = evidence.layout
    for span, is_brief in lasting(layout, layout.states.clog, evidence.limits.noise.seconds):
        cure = "" if is_brief else ": a head is clogged. Clean the heads, and capture again"
        yield span.finding(
            Code.HEAD_CLOG, f"One field of the picture is noise {span.where}{cure}.", note=is_brief
        )
    yield from snow(layout)


def snow(layout: TapeLayout) -> Iterator[Finding]:
    """Find snow within a recording."""
    for span, is_brief in lasting(layout, layout.states.snow, layout.states.limits.noise.seconds):
        cure = "" if is_brief else ", though the recording goes on. Clean the heads, and capture again"
        yield span.finding(Code.SNOW, f"The picture is snow {span.where}{cure}.", note=is_brief)


def blue_screen(evidence: Evidence) -> Iterator[Finding]:
    """Find the deck's own picture, which it shows when it has no signal."""
    return blue(evidence.layout)


def blue(layout: TapeLayout) -> Iterator[Finding]:
    """Find a blue screen within a recording."""
    for span, is_brief in lasting(layout, layout.states.blue, layout.states.limits.blue.seconds):
        cure = "" if is_brief else " Turn the blue screen off, and play that part again."
        message = f"The deck shows its blue screen {span.where}, so it lost the signal.{cure}"
        yield span.finding(Code.BLUE_SCREEN, message, note=is_brief)


def blank_tape(layout: TapeLayout) -> Iterator[Finding]:
    """Say where the programme ends, and name the gaps that may be none."""
    span = layout.blank_end
    if span and span.frames.start:
        look = _LOOKS[_look_of(layout, span)]
        message = f"The programme ends at {timecode(span.start)}. The last {span.seconds:.1f} s are {look}."
        yield span.finding(Code.BLANK_END, message)
    elif span:
        code = _look_of(layout, span)
        message = (
            f"The picture is {_LOOKS[code]} from start to end: this capture has no picture at all. "
            "Unless the tape is blank, check the heads and the cables, and capture again."
        )
        yield span.finding(code, message)
    for span in layout.doubtful_gaps:
        code = _look_of(layout, span)
        message = (
            f"The picture is {_LOOKS[code]} {span.where}, and the same shot then goes on. "
            "Check that the tape is blank there too."
        )
        yield replace(span.finding(code, message), in_doubt=True)


def black(layout: TapeLayout) -> Iterator[Finding]:
    """Find black within a recording."""
    states = layout.states
    brightness, timeline = states.video["YAVG"], states.video.timeline
    reach = timeline.count(0.15)
    for span in timeline.spans(states.black & layout.judged, states.limits.black.seconds):
        first, after = span.frames.start, span.frames.stop
        # A signal is lost from one frame to the next. A fade or a dimmed light takes longer.
        level = np.median(brightness[span.frames])
        sides = (brightness[max(first - reach, 0) : first][::-1], brightness[after : after + reach])
        fades = any(len(side) > 1 and 1 < side[-1] - level > (side[0] - level) / 0.85 for side in sides)
        if fades and span.seconds <= states.limits.black.fade_seconds:
            yield span.finding(Code.BLACK, f"The picture fades to or from black {span.where}.", note=True)
        else:
            message = (
                f"The picture is black {span.where}, though the recording goes on. "
                "If the tape has a picture there, check the video cable, and capture again."
            )
            # A lens cap goes with a shot, and has the tape's noise on it.
            has_noise = (
                np.median(states.video["quiet_change"][span.frames]) > states.limits.freeze.noisy_change
            )
            is_a_shot = span.seconds <= states.limits.black.cap_seconds and layout.shots.differ(span.frames)
            comes_back = layout.shown[span.frames.stop :].any()
            in_doubt = bool(has_noise and is_a_shot and comes_back)
            yield replace(span.finding(Code.BLACK, message), in_doubt=in_doubt)


def _look_of(layout: TapeLayout, span: Span) -> Code:
    states = layout.states
    flags = {Code.BLACK: states.black, Code.BLUE_SCREEN: states.blue, Code.SNOW: states.snow}
    return max(flags, key=lambda code: flags[code][span.frames].sum())
