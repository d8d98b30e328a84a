"""Brings a package up to date: its examinations, the sidecars that it lacks, and an access copy if asked."""

import hashlib
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from avpack.aip.sip import normalization
from avpack.capture.naming import Names
from avpack.capture.placement import Master, sidecar_path
from avpack.core import activity, files, released_words, xml
from avpack.core.errors import AvpackError, collecting
from avpack.core.events import PremisEvent, program
from avpack.core.findings import Code, Finding, errors
from avpack.core.hashing import Fixity
from avpack.core.names import split_extension
from avpack.core.results import Check
from avpack.core.rules import Rules
from avpack.core.text import printable
from avpack.core.text_encoding import read_limited
from avpack.package import fixity
from avpack.package.folder import Addition, Package, update
from avpack.package.record import Examination, Record
from avpack.qc import driver, second_judgement
from avpack.qc.decode_pass import ACCESS, DECODED_SIDECARS
from avpack.qc.driver import Examined
from avpack.qc.events import validation
from avpack.qc.formats import matroska
from avpack.qc.formats.matroska import SliceScan
from avpack.qc.policies import apply_policies
from avpack.qc.subject import ItemFile, Subject, subjects
from avpack.reading import suggestions
from avpack.tools.locate import FFMPEG
from avpack.tools.reports import REPORTERS
from avpack.workers.context import Context
from avpack.workers.item_result import ItemBuilder


class Reads:
    """Hashes files, and keeps what the same read showed of a master's CRCs."""

    def __init__(self) -> None:
        self._slices: dict[str, SliceScan | None] = {}

    def __call__(self, path: Path) -> Fixity:
        found, scan = matroska.read_through(path, ["sha256"])
        if path.parent.name == "objects":
            self._slices[path.name] = scan  # by name, since a new package is renamed after this read
        return found

    def slices_of(self, path: Path) -> SliceScan | None:
        """Return the scan of a master that has been read."""
        return self._slices.get(path.name) if path.parent.name == "objects" else None


@dataclass(frozen=True)
class OpenedPackage:
    """A package, with what opening it showed."""

    package: Package
    findings: Sequence[Finding] = ()
    just_read: Reads | None = None
    """The reads of its files, if they were hashed a moment ago and need not be again."""


def check_and_describe(
    opened: OpenedPackage, context: Context, result: ItemBuilder, *, access: bool = True, verify: bool = False
) -> Package:
    """Run QC and write what is missing. `verify` checks the package's checksums even if nothing is to do."""
    work = _PackageQc(opened, context, access)
    try:
        work.run(verify)
    finally:
        result.add_package(work.package, work.findings, work.checks)
    return work.package


def subjects_in(package: Package, rules: Rules) -> dict[Master, Subject]:
    """Return each of a package's masters with the files that belong to it."""
    record, folder = package.record, package.folder
    related = [
        ItemFile(folder / file.path, file.role, file.master, file.sidecar)
        for file in record.files
        if (folder / file.path).exists()
    ]
    return subjects(
        {each: folder / each.path for each in record.masters}, related, record.description.kind, rules
    )


class _PackageQc:
    """A pass of QC over one package. Failures on the way are in `findings`; the rest is in the record."""

    def __init__(self, opened: OpenedPackage, context: Context, access: bool) -> None:
        self.package = opened.package
        self.findings = list(opened.findings)
        self.checks: list[Check] = []
        self._context = context
        self._rules = context.rules
        self._makes_copies = access and context.rules.access.make and not context.quick
        self._verified = opened.just_read is not None
        self._reads = opened.just_read or Reads()
        self._damage: list[Finding] = []

    def run(self, verify: bool) -> None:
        self._forget_deleted_files()
        self._note_damage(fixity.check_listing(self.package, self._rules))
        if verify and not errors(self._damage):
            self._verify()
        if self.package.record.is_pruned or self._context.quick:
            for master in self.package.record.masters:
                with collecting(self.findings, self.package.folder / master.path, optional=True):
                    self._judge_again(master)
        if self.package.record.is_pruned:
            if not verify:
                self.findings = [finding for finding in self.findings if finding.code is not Code.NOT_CHECKED]
            return
        for master in self.package.record.masters:
            for step in (self._examine, self._apply_policies, self._write_reports):
                with collecting(self.findings, self.package.folder / master.path):
                    step(master)
        self._suggest()
        if not any(finding.code in (Code.NO_SPACE, Code.IO_ERROR) for finding in self.findings):
            files.remove(self.package.scratch)  # else a finished decode may lie there

    def _judge_again(self, master: Master) -> None:
        """Give an earlier release's examination today's advice, where there is to be no decode."""
        record, scratch = self.package.record, self.package.scratch / "report"
        known = record.examinations.get(master.path)
        if not (known and second_judgement.is_due(known)) or errors(self._damage):
            return
        sidecars = self._subject(master).sidecars
        if report := sidecars.get("qctools") or sidecars.get("qctools-mkv"):
            kind = self._rules.kinds.get(record.description.kind or "")
            judged = second_judgement.judged_again(known, master.path, report, scratch, kind, self._rules)
            files.remove(scratch)
            if judged != known:
                record = replace(record, examinations=record.examinations | {master.path: judged})
                self.package = update(self.package, record)

    def _suggest(self) -> None:
        record, folder = self.package.record, self.package.folder
        if self._rules.reading.ocr and record.suggestions is None and not self._context.quick:
            pictures = [folder / file.path for file in record.files if file.role == "document"]
            masters = [folder / master.path for master in record.masters if not master.sequence]
            if (read := suggestions.read(pictures, masters, self._rules, self.findings)) is not None:
                self.package = update(self.package, replace(record, suggestions=read))

    def _note_damage(self, findings: list[Finding]) -> None:
        self.findings += findings
        self._damage += findings

    def _verify(self) -> None:
        self._note_damage(fixity.check_content(self.package, self._reads))
        self.checks.append(Check("package checksums", True))
        self._verified = True

    def _is_intact(self) -> bool:
        """Return whether the package's files match their checksums.

        Nothing is made from, or recorded about, files that are not the ones that were packaged.
        """
        if not self._verified:
            self._verify()
        return not any(f.code in (Code.CHECKSUM_MISMATCH, Code.MISSING_FILE) for f in self._damage)

    def _changed_files(self) -> list[str | None]:
        return [finding.file for finding in self._damage if finding.code is Code.CHECKSUM_MISMATCH]

    def _forget_deleted_files(self) -> None:
        record, folder = self.package.record, self.package.folder
        kept = tuple(
            file for file in record.files if file.origin or file.pruned or (folder / file.path).exists()
        )
        if len(kept) < len(record.files):
            events = {path: each for path, each in record.events.items() if (folder / path).exists()}
            self.package = update(self.package, replace(record, files=kept, events=events))

    def _subject(self, master: Master) -> Subject:
        return subjects_in(self.package, self._rules)[master]

    def _missing_sidecars(self, master: Master, subject: Subject, kinds: Iterable[str]) -> dict[str, str]:
        """Return the path that each of a master's missing sidecars would have, by its kind."""
        taken = {file.path.lower() for file in self.package.record.files}
        sidecars = self._rules.files.sidecars
        paths = {kind: sidecar_path(sidecars[kind].name, master) for kind in subject.lacks(kinds)}
        return {kind: path for kind, path in paths.items() if path.lower() not in taken}

    def _wanted_from_decode(self, master: Master, subject: Subject) -> dict[str, str]:
        if self._context.quick:
            return {}
        wanted = self._missing_sidecars(master, subject, DECODED_SIDECARS)
        plays_itself = split_extension(master.name)[1][1:].lower() in self._rules.files.access
        has_one = subject.access or plays_itself or subject.is_in_another_copy or self._shares_a_copy(master)
        if self._makes_copies and not has_one:
            wanted[ACCESS] = f"objects/{master.stem}.mp4"
        return wanted

    def _shares_a_copy(self, master: Master) -> bool:
        """Return whether a copy came with the item that is of all its parts, or of this part in another master."""
        names = Names(self._rules)
        parts = ("", names.split_endings(master.stem).part)
        copies = [file.path for file in self.package.record.files if file.role == "access" and file.origin]
        return any(names.split_endings(split_extension(path)[0]).part in parts for path in copies)

    def _standing(self, master: Master) -> Examination | None:
        """Return the recorded examination, if there is no need for another."""
        known = self.package.record.examinations.get(master.path)
        if known and driver.is_current(known, self._rules) and (known.decoded or self._context.quick):
            return known
        return None

    def _examine(self, master: Master) -> None:
        subject = self._subject(master)
        standing = self._standing(master)
        wanted = self._wanted_from_decode(master, subject)
        if standing:
            wanted = {
                kind: path for kind, path in wanted.items() if self._token(kind) not in standing.unobtainable
            }
            if not wanted and not self._changed_files():
                return
        scratch = self.package.scratch / "decode"
        if not self._is_intact():
            if master.path in self._changed_files():  # say where it is damaged, but record nothing
                found = errors(self._run_driver(subject, scratch, {}).examination.findings)
                self.findings += [self._unrecorded(error) for error in found]
            return
        record = self.package.record
        examined = self._run_driver(subject, scratch, wanted)
        known = record.examinations.get(master.path)
        lacking = tuple(self._token(kind) for kind in wanted if kind not in examined.made)
        examined = replace(examined, examination=_in_place_of(known, examined.examination, lacking))
        if known and examined.examination == known:
            return
        record = record.with_events(master.path, validation(examined.examination))
        self._save(record, master, examined, wanted)
        files.remove(scratch)

    def _unrecorded(self, error: Finding) -> Finding:
        """Return an error that no record keeps, such that its acceptance outlasts a rename."""
        record, error = self.package.record, self._relative(error, {})
        names = released_words.digests(*map(os.path.basename, record.paths_of(error.file or "")))
        return record.keyed(replace(error, former=(*error.former, *names)))

    def _token(self, kind: str) -> str:
        """Return the key under which a file that could not be made is remembered. Another recipe gets another try."""
        if kind != ACCESS:
            return kind
        return f"{kind} {hashlib.sha256(self._rules.access.model_dump_json().encode()).hexdigest()[:8]}"

    def _run_driver(self, subject: Subject, scratch: Path, wanted: Iterable[str]) -> Examined:
        slices = self._reads.slices_of(subject.path)
        return driver.examine(
            subject, scratch, self._rules, quick=self._context.quick, make=wanted, slices=slices
        )

    def _save(self, record: Record, master: Master, examined: Examined, paths: Mapping[str, str]) -> None:
        activity.begin("Saving")
        moved = {str(content): paths[kind] for kind, content in examined.made.items()}
        findings = tuple(self._relative(finding, moved) for finding in examined.examination.findings)
        record = record.with_examination(master.path, replace(examined.examination, findings=findings))
        additions = []
        for kind, content in examined.made.items():
            path = paths[kind]
            record = record.with_events(path, PremisEvent("creation", program("FFmpeg", FFMPEG.version())))
            if kind == ACCESS:
                recipe = (*self._rules.access.video, *self._rules.access.audio)
                record = record.with_events(master.path, normalization.normalization(path, recipe))
                additions.append(Addition(path, content, "access", master.path))
            else:
                additions.append(Addition(path, content, "sidecar", master.path, kind))
        self.package = update(self.package, record, additions)

    def _relative(self, finding: Finding, moved: Mapping[str, str]) -> Finding:
        if finding.file is None:
            return finding
        prefix = os.path.join(printable(str(self.package.folder)), "")
        return replace(
            finding, file=moved.get(finding.file) or finding.file.removeprefix(prefix).replace(os.sep, "/")
        )

    def _is_media(self, master: Master) -> bool:
        examination = self.package.record.examinations.get(master.path)
        return bool(examination and examination.technical)

    def _apply_policies(self, master: Master) -> None:
        if not self._context.policies or not self._is_media(master):
            return
        for applied in apply_policies(self._subject(master), self._context.policies, self._context.timeout):
            if applied.event is None:
                self.findings += applied.findings
                self.checks.append(replace(applied.check, file=master.path))
                continue
            record = self.package.record
            known = record.examinations[master.path]
            policies = {path: found for path, found in known.policies.items() if path != applied.policy.name}
            policies[printable(str(applied.policy))] = tuple(self._relative(f, {}) for f in applied.findings)
            if policies != known.policies:
                record = record.with_examination(master.path, replace(known, policies=policies))
                self.package = update(self.package, record.with_events(master.path, applied.event))

    def _write_reports(self, master: Master) -> None:
        record = self.package.record
        for file in record.files:
            if file.origin and file.master == master.path and file.sidecar in REPORTERS:
                self._check_supplied(self.package.folder / file.path)
        if not self._is_media(master):
            return
        subject = self._subject(master)
        additions = []
        for kind, path in self._missing_sidecars(master, subject, REPORTERS).items():
            problems: list[Finding] = []
            with collecting(problems, path, optional=True):
                reporter = REPORTERS[kind]
                detail = program(reporter.tool, reporter.version())
                if self._is_intact():
                    activity.begin(f"Running {reporter.tool}")
                    report = reporter.report(subject.sample(), self._context.timeout)
                    additions.append(Addition(path, report, "sidecar", master.path, kind))
                    record = record.with_events(path, PremisEvent("creation", detail))
                    record = record.with_events(
                        master.path, PremisEvent("metadata extraction", detail, note=path)
                    )
            self.findings += [_about_report(problem, path) for problem in problems]
        if additions:
            self.package = update(self.package, record, additions)

    def _check_supplied(self, path: Path) -> None:
        try:
            xml.parse(read_limited(path, self._rules.limits.list_megabytes), path.name)
        except AvpackError as error:
            self.findings.append(Finding(Code.SIDECAR_UNREADABLE, f"{error} It is kept as it is.", str(path)))


def _in_place_of(known: Examination | None, new: Examination, lacking: tuple[str, ...]) -> Examination:
    """Return the examination to record. A quick one never wipes out what a decode has found."""
    if known and known.decoded and not new.decoded:
        codes = {finding.code for finding in known.findings}
        unheard_of = tuple(finding for finding in new.findings if finding.code not in codes)
        return replace(known, findings=known.findings + unheard_of)
    return replace(new, policies=known.policies if known else {}, unobtainable=lacking)


def _about_report(problem: Finding, path: str) -> Finding:
    if problem.code is Code.TOOL_MISSING:
        problem = replace(problem, message=f"{problem.message} Then `avpack describe` adds the report.")
    return replace(problem, file=path)
