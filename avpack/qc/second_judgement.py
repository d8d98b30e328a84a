"""Judges an examination of an earlier release again without a decode, from its findings and its QCTools report."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from avpack.core.findings import Code, Finding, ranked
from avpack.core.results import Check
from avpack.core.rule_models import Kind
from avpack.core.rules import Rules
from avpack.package.record import Examination
from avpack.qc import advice, signals
from avpack.qc.advice import Programme
from avpack.qc.checks import picture
from avpack.qc.measure.tape_layout import TapeLayout

_DISTURBANCES = (Code.HEAD_CLOG, Code.SNOW, Code.BLUE_SCREEN, Code.TRACKING_NOISE, Code.UNSTABLE_PICTURE)
_OF_EDITS_AND_GAPS = (*_DISTURBANCES, Code.BLACK, Code.COLOUR_LOSS, Code.FREEZE, Code.DROPOUT, Code.SILENCE,
                      Code.AUDIO_GAP, Code.AUDIO_CLICKS)  # fmt: skip
_EXCUSE = "But it belongs to an edit, or to the gap between two recordings, and needs nothing done."
_NEW_CHECKS = Check(
    "levels, colour lock, wobble, repeated frames and sound playback",
    False,
    "an earlier avpack decoded it, and these need another decode",
    needs_decode=True,
)


def is_due(known: Examination) -> bool:
    """Return whether an earlier release decoded this picture, and its recordings have not been found since."""
    return known.decoded and known.recordings is None and "frame_rate" in known.technical


def judged_again(
    known: Examination, master: str, report: Path, scratch: Path, kind: Kind | None, rules: Rules
) -> Examination:
    """Return the examination with recordings and new advice. Each finding stays, so that its mark does."""
    technical = known.technical
    shape = signals.Shape(
        float(technical["frame_rate"]), int(technical["video_bits"]), "audio_tracks" in technical
    )
    measured = signals.from_report(
        report, shape, scratch, rules.qc, rules.limits.tool_seconds, is_tape=kind is None or kind.tape
    )
    if measured.states is None:
        return known
    timeline = measured.states.video.timeline
    damage = np.zeros(len(timeline.times), bool)
    for finding in known.findings:
        if finding.code in _DISTURBANCES and finding.stretch:
            damage[timeline.between(*finding.stretch)] = True
    marks = [
        each.start for each in known.findings if each.code is Code.DV_RECORDING and each.start is not None
    ]
    layout = TapeLayout(measured.states, measured.tracks_in_use(), marks, damage)
    findings = ranked(
        (*_less_edits_and_gaps(known.findings, layout), *_lost_at_the_end(known, master, layout))
    )
    examination = replace(known, findings=findings, checks=(*known.checks, _NEW_CHECKS))
    return advice.weighed(examination, findings, Programme.of(layout), kind, rules)


def _less_edits_and_gaps(findings: tuple[Finding, ...], layout: TapeLayout) -> Iterator[Finding]:
    """Yield each finding, as a note if it belongs to an edit or a gap."""
    timeline = layout.states.video.timeline

    def is_excused(finding: Finding) -> bool:
        if finding.stretch is None:  # it sums the smaller ones
            listed = [f for f in findings if (f.code, f.severity) == (finding.code, "warning") and f.stretch]
            return bool(listed) and all(map(is_excused, listed))
        start, end = finding.stretch
        judged = layout.judged[timeline.between(start, end + timeline.step)]
        is_brief = finding.code in _DISTURBANCES and end - start <= layout.states.limits.layout.brief_seconds
        return bool(is_brief or judged.sum() < 0.3 * len(judged))

    for finding in findings:
        may_be_excused = finding.severity == "warning" and finding.code in _OF_EDITS_AND_GAPS
        if may_be_excused and layout.judged.any() and is_excused(finding):
            yield replace(finding, milder="info", message=f"{finding.message} {_EXCUSE}")
        else:
            yield finding


def _lost_at_the_end(known: Examination, master: str, layout: TapeLayout) -> Iterator[Finding]:
    """Yield the lost picture in what that release took for the blank end."""
    ends = [each.start for each in known.findings if each.code is Code.BLANK_END and each.start is not None]
    for finding in (*picture.snow(layout), *picture.blue(layout), *picture.black(layout)):
        if ends and (finding.end or 0) > ends[0] + 1:
            yield replace(finding, file=master)
