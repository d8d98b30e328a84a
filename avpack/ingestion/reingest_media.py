"""Works on the media of an AIP in a partial or full re-ingest."""

from pathlib import Path
from typing import cast

from avpack.aip.originals import Original, localized, subjects_of, was_generated
from avpack.aip.revision import Revision
from avpack.aip.sip import normalization
from avpack.aip.sip.characterization import characterize
from avpack.aip.sip.model import SipFile
from avpack.capture.placement import sidecar_path
from avpack.core import files
from avpack.core.errors import collecting
from avpack.core.events import PremisEvent, digest_calculation, program
from avpack.core.findings import Code, Finding
from avpack.core.hashing import hash_file
from avpack.core.names import split_extension
from avpack.qc.decode_pass import ACCESS, DECODED_SIDECARS
from avpack.qc.driver import examine
from avpack.qc.events import validation
from avpack.qc.subject import Subject
from avpack.tools.locate import FFMPEG
from avpack.tools.reports import REPORTERS
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder


class MediaReingest:
    """The media of one AIP, while its next version is made."""

    def __init__(
        self,
        revision: Revision,
        format_code: str | None,
        scratch: Path,
        context: Context,
        result: ItemBuilder,
    ) -> None:
        self.revision = revision
        self.scratch = scratch
        self.context = context
        self.rules = context.rules
        self.result = result
        self.originals = revision.originals()
        self.subjects = subjects_of(
            revision.contents, self.originals, context.kind_of(format_code), context.rules
        )
        processing = context.rules.processing
        self._normalize = (
            processing.normalize_packages if context.kind_of(format_code) else processing.normalize_transfers
        )

    def make_missing_access_copies(self) -> None:
        """Make the access copies that the AIP lacks, as a partial re-ingest does."""
        for original, subject in self.subjects.items():
            if self._wants(original, "access", remake=False) and self._can_have_access_copy(original):
                local, folder = localized(subject, self.revision.local), self.scratch / original.uuid
                if copy := normalization.access_copy(local, folder, self.rules, self.result.findings):
                    self._add_access_copy(original, copy)

    def repeat_everything(self) -> None:
        """Repeat identification, QC, reports and normalization, as a full re-ingest does."""
        characterize([self.revision.stand_in(original) for original in self.originals], self.rules)
        for original, subject in self.subjects.items():
            member = self.revision.stand_in(original)
            if (
                member.technical
                or original.first.is_frame
                or self.context.kind_of(self.result.details.get("format"))
            ):
                self._examine(original, localized(subject, self.revision.local))
            if (
                self._normalize
                and not original.first.is_frame
                and self._wants(original, "preservation", remake=True)
            ):
                space, findings = self.revision.space, self.result.findings
                if copy := normalization.preservation_copy(member, space, self.scratch, self.rules, findings):
                    findings += replace_copies(self.revision, original, copy)

    def _wants(self, original: Original, use: str, *, remake: bool) -> bool:
        supplied_now = any(
            m.use == use and m.source and m.source.uuid == original.uuid for m in self.revision.added
        )
        stored = original.copies_for(use)
        return not supplied_now and (not stored or (remake and all(map(was_generated, stored))))

    def _can_have_access_copy(self, original: Original) -> bool:
        is_one_itself = split_extension(original.first.name)[1][1:].lower() in self.rules.files.access
        return not is_one_itself and not self.subjects[original].is_in_another_copy

    def _examine(self, original: Original, subject: Subject) -> None:
        member, master = self.revision.stand_in(original), original.master
        wanted = subject.lacks(DECODED_SIDECARS)
        if (
            self.rules.access.make
            and self._wants(original, "access", remake=True)
            and self._can_have_access_copy(original)
        ):
            wanted.append(ACCESS)
        examined = examine(subject, self.scratch / original.uuid, self.rules, make=wanted)
        examination = examined.examination
        self.result.add_examination(examination, master.path)
        member.technical |= examination.technical
        member.thumbnail = examination.thumbnail
        member.events.append(validation(examination))
        for kind, made in examined.made.items():
            if kind == ACCESS:
                self._add_access_copy(original, made)
            else:
                self._add_sidecar(original, kind, made, program("FFmpeg", FFMPEG.version()))
        if not examination.technical:
            return
        for kind, reporter in REPORTERS.items():
            with collecting(self.result.findings, master.path, optional=True):
                report = self.scratch / original.uuid / f"{kind}.xml"
                files.write_bytes(report, reporter.report(cast(Path, member.content), self.context.timeout))
                detail = program(reporter.tool, reporter.version())
                member.events.append(
                    PremisEvent(
                        "metadata extraction", detail, note=self._add_sidecar(original, kind, report, detail)
                    )
                )

    def _add_sidecar(self, original: Original, kind: str, content: Path, detail: str) -> str:
        name = sidecar_path(self.rules.files.sidecars[kind].name, original.master).removeprefix("metadata/")
        path, fixity = self.revision.space.claim(f"{self.revision.reports_folder}/{name}"), hash_file(content)
        events = [PremisEvent("creation", detail), digest_calculation(fixity.sha256)]
        self.revision.added.append(SipFile(path, "metadata", content, fixity, events=events))
        return path

    def _add_access_copy(self, original: Original, content: Path) -> None:
        stored, digest = original.copies_for("access"), hash_file(content).sha256
        if any(self.revision.digest_of(copy) == digest for copy in stored):
            return  # the same recipe gave the same bytes
        folder = original.master.path.rpartition("/")[0]
        path = stored[0].path if stored else self.revision.space.claim(f"{folder}/{original.master.stem}.mp4")
        event = normalization.normalization(path, (*self.rules.access.video, *self.rules.access.audio))
        new = normalization.derive(self.revision.stand_in(original), path, "access", content, event)
        self.result.findings += replace_copies(self.revision, original, new)


def replace_copies(revision: Revision, original: Original, new: SipFile) -> list[Finding]:
    """Add a copy of an original, in place of those of the same use."""
    old = [copy for copy in original.copies_for(new.use) if copy in revision.contents.files]
    for copy in old:
        revision.delete(copy, f"replaced by {new.path} ({new.uuid})")
    revision.added.append(new)
    return [Finding(Code.REPLACED, f"The new {new.use} copy takes the place of {copy.name}.") for copy in old]
