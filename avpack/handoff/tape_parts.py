"""The parts of a stored tape in their order, each with a copy that plays and with its master's measurements."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from avpack.aip.bag.inventory import Inventory
from avpack.aip.mets.dublin_core import Fields
from avpack.aip.originals import Original, localized
from avpack.capture.naming import Names
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.core.rules import Rules
from avpack.core.stretches import Stretch
from avpack.handoff import bans, cuts
from avpack.package import takes
from avpack.package.record import Examination, Record
from avpack.qc import captions, signals
from avpack.qc.advice import Programme
from avpack.qc.decode_pass import ACCESS
from avpack.qc.driver import examine
from avpack.qc.idle import idle_stretches
from avpack.qc.measure.tape_layout import TapeLayout
from avpack.qc.streams import open_media
from avpack.qc.subject import Subject
from avpack.tools.media import Media
from avpack.tools.probe import probe, probe_if_media

_UNKNOWN = Examination(False, "")


@dataclass(frozen=True)
class TapePart:
    """One copy, with what is known of the master or masters that it shows."""

    original: Original
    media: Media
    measured: Examination
    bounds: Stretch | None
    captions: bytes | None


@dataclass
class StoredTape:
    """An open AIP, as a family's copy needs it. `local` fetches a file of its bag."""

    inventory: Inventory
    local: Callable[[str], Path]
    record: Record | None
    """None for an AIP that was not made from a package."""
    description: Fields
    scratch: Path
    rules: Rules
    withheld: Sequence[Original] = ()
    """The parts that a ban holds back, which a copy of several parts would show."""
    findings: list[Finding] = field(default_factory=list)

    def parts(self, subjects: dict[Original, Subject]) -> Iterator[TapePart]:
        """Yield the parts in the order of their names, each once: of several takes or forms, only one."""
        waiting = self._one_of_each(
            [each for each, subject in subjects.items() if not subject.is_in_another_copy]
        )
        while waiting:
            original, *waiting = waiting
            subject, known = subjects[original], self._examination(original)
            copyless = [each for each in waiting if not each.copies_for("access")]
            whole = _in_a_row([self._examination(each) for each in (original, *copyless)])
            bounds, *later = (
                cuts.bounds_in(self.description, self._digest(e)) for e in (original, *copyless)
            )
            # A person's cut is in one master's own time.
            may_share = copyless and not (self.withheld or bounds or any(later))
            if copy := self._stored_copy(original, subject, known):
                known = self._measured(known, subject)
            elif may_share and (copy := self._stored_copy(original, subject, whole)):
                known, waiting = whole, [each for each in waiting if each not in copyless]
            else:
                copy, known = self._new_copy(original, subject)
            sidecars = [self.local(path.as_posix()) for path in captions.sidecars_among(subject.sidecars)]
            text = captions.first_with_text([*sidecars, copy.path], self._timeout) if copy.video else None
            yield TapePart(original, copy, known, bounds, text)

    def is_lesser_take(self, original: Original) -> bool:
        """Return whether the AIP has a less damaged take of the same tape."""
        return bool(self.record and self._recorded_path(original) in takes.passed_over(self.record))

    @property
    def _timeout(self) -> float:
        return self.rules.limits.tool_seconds

    def _digest(self, original: Original) -> str:
        return self.inventory.files[f"data/{original.first.path}"].sha256

    def _recorded_path(self, original: Original) -> str | None:
        """Return a master's path in its package. It is found by content, since the AIP may have changed since."""
        digest, files = self._digest(original), self.record.files if self.record else ()
        alike = [file.master or file.path for file in files if file.sha256 == digest and file.origin]
        return original.master.path if original.master.path in alike else next(iter(alike), None)

    def _examination(self, original: Original) -> Examination:
        path = self._recorded_path(original)
        return self.record.examinations.get(path, _UNKNOWN) if self.record and path else _UNKNOWN

    def _one_of_each(self, originals: Sequence[Original]) -> list[Original]:
        """A reel may be there as frames, as ProRes and with its overscan. One with a copy stands for them all."""
        names, chosen = Names(self.rules), dict[tuple[str, str], Original]()
        for original in sorted(
            originals, key=lambda each: (not each.copies_for("access"), len(each.master.stem))
        ):
            if self.is_lesser_take(original):
                self.findings.append(lesser_take(original))
                continue
            stem, known = names.split_endings(original.master.stem), self._examination(original)
            place = _in_order(stem.plain + stem.part.replace("_overscan", ""))
            form = (
                (round(known.duration), "video_codec" in known.technical) if known.duration else original.uuid
            )
            chosen.setdefault((place, str(form)), original)
        return [chosen[key] for key in sorted(chosen)]

    def _stored_copy(self, original: Original, subject: Subject, known: Examination) -> Media | None:
        """Return a copy that a television plays, and that has all of the master. The master itself may be one."""
        is_one = original.first.name.rpartition(".")[2].lower() in self.rules.files.access
        for file in [*original.copies_for("access"), *([original.first] if is_one else [])]:
            path = self.local(f"data/{file.path}")
            if (copy := probe_if_media(path, self._timeout)) is None or not copy.duration:
                continue
            is_copy = file is not original.first
            if (
                is_copy
                and self.withheld
                and bans.may_show_another_part(path, original, (), self.withheld, self.rules)
            ):
                continue
            video, technical = copy.video, known.technical or original.technical
            plays = not video or (
                (video.codec, video.pixel_format) == ("h264", self.rules.access.pixel_format)
            )
            is_complete = bool(video or "video_codec" not in technical) and bool(
                copy.audio or not (subject.soundtracks or "audio_tracks" in technical)
            )
            picture = (
                video and not technical.get("audio_tracks") and copy.stream_seconds(video.index)
            ) or copy.duration
            seconds = known.duration or original.seconds
            is_as_long = not seconds or abs(picture - seconds) <= self.rules.qc.derivative.seconds
            if (
                plays
                and is_complete
                and is_as_long
                and open_media(Subject(path, subject.kind), self.rules, []) == copy
            ):
                return copy
        return None

    def _new_copy(self, original: Original, subject: Subject) -> tuple[Media, Examination]:
        source = localized(replace(subject, sidecars={}, access=(), other_parts=()), self.local)
        examined = examine(source, self.scratch / original.uuid, self.rules, make=[ACCESS])
        if ACCESS not in examined.made:
            message = (
                f"{original.master.name} has no copy that plays, and none can be made. `avpack qc` says why."
            )
            raise AvpackError(message, Code.DECODE_ERROR)
        self.findings += [
            each for each in examined.examination.findings if each.code is Code.DERIVATIVE_MISMATCH
        ]
        return probe(examined.made[ACCESS], self._timeout), examined.examination

    def _measured(self, known: Examination, subject: Subject) -> Examination:
        """Return an examination with what its QCTools report adds, if it is from --quick or an earlier release."""
        technical, kind = known.technical, self.rules.kinds.get(subject.kind or "")
        report = subject.sidecars.get("qctools") or subject.sidecars.get("qctools-mkv")
        # Such a report has only the first two channels.
        has_all_sound = technical.get("audio_tracks", "1") == "1" and technical.get("channels", "2") in (
            "1",
            "2",
        )
        if known.idle is not None or not (
            report and kind and kind.tape and has_all_sound and "frame_rate" in technical
        ):
            return known
        shape = signals.Shape(
            float(technical["frame_rate"]), int(technical["video_bits"]), "audio_tracks" in technical
        )
        path = self.local(report.as_posix())
        with suppress(AvpackError):  # then nothing is cut
            read = signals.from_report(
                path, shape, self.scratch / "report", self.rules.qc, self._timeout, is_tape=True
            )
            end = read.states.video.timeline.times[-1] if read.states else 0
            if read.states and not subject.soundtracks and abs(end - (known.duration or 0)) < 1:
                recordings = Programme.of(TapeLayout(read.states, read.tracks_in_use())).recordings
                idle = idle_stretches(read, int("audio_tracks" in technical))
                return replace(known, idle=idle, recordings=known.recordings or tuple(recordings))
        return known


def lesser_take(original: Original) -> Finding:
    """Return the note on a take that is not delivered."""
    return Finding(
        Code.SUPERSEDED,
        f"{original.master.name} has no copy to play: another take of it is more complete, or less damaged.",
    )


def _in_order(name: str) -> str:
    """Return a name that sorts part 2 before part 10, and side A before side B in any letter case."""
    return re.sub(r"\d+", lambda number: number[0].zfill(12), re.sub(r"[-_ ]", "", name.lower()))


def _in_a_row(parts: Sequence[Examination]) -> Examination:
    """Return the measurements of masters that one copy shows one after the other."""
    whole = replace(parts[0], duration=0, recordings=(), idle=(), dates=())
    for part in parts:
        start = whole.duration or 0
        recordings, idle = (
            tuple(Stretch(first + start, last + start) for first, last in own or ())
            for own in (part.recordings, part.idle)
        )
        whole = replace(
            whole,
            duration=start + (part.duration or 0),
            recordings=(*(whole.recordings or ()), *recordings),
            idle=(*(whole.idle or ()), *idle),
            dates=(*whole.dates, *((seconds + start, day) for seconds, day in part.dates)),
        )
    return whole
