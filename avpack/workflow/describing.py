"""Brings a package up to date: its examination, the sidecars it lacks, and an access copy if asked."""

import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from avpack.aip import normalizing
from avpack.capture.placing import Master, Role, sidecar_path
from avpack.core import activity, files, xml
from avpack.core.decoding import read_limited
from avpack.core.errors import AvpackError, collecting
from avpack.core.events import Event, new_uuid, program
from avpack.core.findings import Code, Finding, errors
from avpack.core.hashing import Fixity
from avpack.core.results import Check
from avpack.core.text import printable
from avpack.package import fixity
from avpack.package.folder import Addition, Package, update
from avpack.package.record import Record
from avpack.qc import integrity, verdicts
from avpack.qc.examine import ACCESS, DECODED_SIDECARS, examine, rules_digest
from avpack.qc.matroska import SliceScan
from avpack.qc.subject import ItemFile, Subject, subjects
from avpack.tools.locate import FFMPEG, MEDIACONCH
from avpack.tools.reports import REPORTERS
from avpack.workflow.job import Job


class Reads:
    """Hashes files, and keeps what the same read showed of a master's CRCs."""

    def __init__(self) -> None:
        self._slices: dict[str, SliceScan | None] = {}

    def __call__(self, path: Path) -> Fixity:
        found, scan = integrity.read_through(path, ["sha256"])
        if path.parent.name == "objects":
            self._slices[path.name] = scan  # by name, since a new package is renamed after this read
        return found

    def slices_of(self, path: Path) -> SliceScan | None:
        return self._slices.get(path.name) if path.parent.name == "objects" else None


class Describer:
    """One pass over a package. What went wrong on the way is in `findings`; the rest is in the record."""

    def __init__(self, package: Package, job: Job, *, access: bool, just_read: Reads | None = None) -> None:
        """`just_read` says that the files were hashed a moment ago, and what else that read showed."""
        self.package, self.job, self.rules = package, job, job.rules
        self.findings: list[Finding] = []
        self.checks: list[Check] = []
        self._access, self._verified = (
            access and job.rules.access.make and not job.quick,
            just_read is not None,
        )
        self._reads = just_read or Reads()

    def run(self, *, verify: bool = False) -> Package:
        self._forget_deleted_files()
        self.findings += fixity.check_listing(self.package, self.rules)
        if verify and not errors(self.findings):
            self._verify()
        for master in self.package.record.masters:
            for step in (self._examine, self._apply_policies, self._report):
                with collecting(self.findings, self.package.folder / master.path):
                    step(master)
        if not any(finding.code in (Code.NO_SPACE, Code.IO_ERROR) for finding in self.findings):
            files.remove(self.package.scratch)  # else a finished decode may lie there
        return self.package

    def _verify(self) -> None:
        self.findings += fixity.check_content(self.package, self._reads)
        self.checks.append(Check("package checksums", True))
        self._verified = True

    def _is_intact(self) -> bool:
        """Nothing is made from, or recorded about, files that are not the ones that were packaged."""
        if not self._verified:
            self._verify()
        return not any(
            finding.code in (Code.CHECKSUM_MISMATCH, Code.MISSING_FILE) for finding in self.findings
        )

    def _forget_deleted_files(self) -> None:
        record, folder = self.package.record, self.package.folder
        kept = tuple(file for file in record.files if file.origin or (folder / file.path).exists())
        if len(kept) < len(record.files):
            events = {path: e for path, e in record.events.items() if (folder / path).exists()}
            self.package = update(self.package, replace(record, files=kept, events=events))

    def _subject(self, master: Master) -> Subject:
        record, folder = self.package.record, self.package.folder
        related = (
            ItemFile(folder / f.path, f.role, f.master, f.sidecar)
            for f in record.files
            if (folder / f.path).exists()
        )
        masters = {master: folder / master.path for master in record.masters}
        return subjects(masters, related, record.description.kind, self.rules.files.soundtracks)[master]

    def _wanted(self, master: Master, subject: Subject, kinds: tuple[str, ...]) -> dict[str, str]:
        """The files that this master lacks, with their paths."""
        taken = {file.path.lower() for file in self.package.record.files}
        has = {*subject.sidecars, *(["qctools"] if "qctools-mkv" in subject.sidecars else [])}
        sidecars = self.rules.files.sidecars
        paths = {kind: sidecar_path(sidecars[kind].name, master) for kind in kinds if kind not in has}
        return {kind: path for kind, path in paths.items() if path.lower() not in taken}

    def _examine(self, master: Master) -> None:
        record, subject, quick = self.package.record, self._subject(master), self.job.quick
        wanted = {} if quick else self._wanted(master, subject, DECODED_SIDECARS)
        supplied = any(file.role == "access" and file.origin for file in record.files)
        if self._access and not (supplied or subject.access or subject.is_soundtrack):
            wanted[ACCESS] = f"objects/{master.stem}.mp4"
        known = record.examinations.get(master.path)
        standing = known and known.rules_digest == rules_digest(self.rules) and (known.decoded or quick)
        if known and standing:
            wanted = {kind: path for kind, path in wanted.items() if kind not in known.unobtainable}
        if standing and not wanted and not any(f.code is Code.CHECKSUM_MISMATCH for f in self.findings):
            return
        scratch = self.package.scratch / "decode"
        if not self._is_intact():
            if any(f.code is Code.CHECKSUM_MISMATCH and f.file == master.path for f in self.findings):
                changed = examine(
                    subject, scratch, self.rules, quick=quick, slices=self._reads.slices_of(subject.path)
                )
                self.findings += errors(changed.examination.findings)
            return
        if known and standing and set(wanted) == {ACCESS}:
            found: list[Finding] = []
            made = {ACCESS: normalizing.access_copy(subject, scratch / new_uuid(), self.rules, found)}
            examination = replace(known, findings=(*known.findings, *found))
        else:
            examined = examine(
                subject,
                scratch,
                self.rules,
                quick=quick,
                make=wanted,
                slices=self._reads.slices_of(subject.path),
            )
            made, examination = examined.made, examined.examination
            examination = replace(
                examination,
                policies=known.policies if known else {},
                unobtainable=tuple(kind for kind in wanted if kind not in made),
            )
            record = record.with_events(master.path, verdicts.validation(examination))
        moved = {str(made[kind]): path for kind, path in wanted.items() if kind in made}
        examination = replace(
            examination, findings=tuple(self._relative(f, moved) for f in examination.findings)
        )
        record = replace(record, examinations=record.examinations | {master.path: examination})
        self._add(record, master, {kind: (wanted[kind], content) for kind, content in made.items()})
        files.remove(scratch)

    def _add(self, record: Record, master: Master, made: Mapping[str, tuple[str, Path]]) -> None:
        activity.begin("Saving")
        additions = []
        for kind, (path, content) in made.items():
            record = record.with_events(path, Event("creation", program("FFmpeg", FFMPEG.version())))
            if kind == ACCESS:
                recipe = (*self.rules.access.video, *self.rules.access.audio)
                record = record.with_events(master.path, normalizing.normalization(path, recipe))
            role: Role = "access" if kind == ACCESS else "sidecar"
            additions.append(Addition(path, content, role, master.path, None if kind == ACCESS else kind))
        self.package = update(self.package, record, additions)

    def _relative(self, finding: Finding, moved: Mapping[str, str]) -> Finding:
        prefix = os.path.join(printable(str(self.package.folder)), "")
        file = finding.file and (
            moved.get(finding.file) or finding.file.removeprefix(prefix).replace(os.sep, "/")
        )
        return replace(finding, file=file)

    def _sample(self, master: Master) -> Path | None:
        """The file that tools are run on: the master, or the first whole frame of a sequence."""
        examination = self.package.record.examinations.get(master.path)
        if examination is None or not examination.technical:
            return None
        frames = [
            file for file in self.package.record.files if file.role == "frame" and file.master == master.path
        ]
        usual = Counter(file.size for file in frames).most_common(1)
        return self.package.folder / next(
            (file.path for file in frames if file.size == usual[0][0]), master.path
        )

    def _apply_policies(self, master: Master) -> None:
        for policy in self.job.policies:
            if not MEDIACONCH.find():
                self.checks.append(
                    Check(f"policy {policy.name}", False, "MediaConch is missing", master.path)
                )
            if not (sample := self._sample(master)):
                continue
            found, event = verdicts.check_policy(sample, policy, self.job.patience)
            record = self.package.record
            known = record.examinations[master.path]
            policies = known.policies | {policy.name: tuple(self._relative(finding, {}) for finding in found)}
            if policies != known.policies:
                examinations = record.examinations | {master.path: replace(known, policies=policies)}
                self.package = update(
                    self.package, replace(record.with_events(master.path, event), examinations=examinations)
                )

    def _report(self, master: Master) -> None:
        subject, record = self._subject(master), self.package.record
        for file in record.files:
            if file.origin and file.master == master.path and file.sidecar in REPORTERS:
                self._check_supplied(self.package.folder / file.path)
        sample, additions = self._sample(master), []
        for kind, path in self._wanted(master, subject, tuple(REPORTERS)).items() if sample else ():
            reporter, problems = REPORTERS[kind], list[Finding]()
            with collecting(problems, path):
                detail = program(reporter.tool, reporter.version())
                if sample and self._is_intact():
                    activity.begin(f"Running {reporter.tool}")
                    additions.append(
                        Addition(
                            path, reporter.report(sample, self.job.patience), "sidecar", master.path, kind
                        )
                    )
                    record = record.with_events(path, Event("creation", detail))
                    record = record.with_events(master.path, Event("metadata extraction", detail, note=path))
            for problem in problems:
                later = (
                    " Then `avpack describe` adds the report." if problem.code is Code.TOOL_MISSING else ""
                )
                self.findings.append(replace(problem, message=problem.message + later, file=path))
        if additions:
            self.package = update(self.package, record, additions)

    def _check_supplied(self, path: Path) -> None:
        try:
            xml.parse(read_limited(path, self.rules.limits.list_megabytes), path.name)
        except AvpackError as error:
            self.findings.append(Finding(Code.SIDECAR_UNREADABLE, f"{error} It is kept as it is.", str(path)))
