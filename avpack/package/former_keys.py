"""Links the findings of a record of format 1 or 2, which were known by their words, to those made today."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import replace

from avpack.core.findings import Code, Finding
from avpack.core.released_words import digests
from avpack.core.verdict import lies_within, subject_of_words


def upgraded(finding: Finding) -> Finding:
    """Give such a finding a subject. None is on record, so the digest of the words that it has now serves."""
    words, file = digests(finding.message, _file_name(finding))
    return replace(finding, subject=subject_of_words(words), former=(words, file))


def cure(change: str) -> str:
    """Return a review's cure. Where the rules had none, format 2 kept the finding's code in its place."""
    return "capture it again" if change.startswith("mend the cause of ") else change


def released_key(finding: Finding, name: str) -> str:
    """Return the key under which format 2 kept a review of this finding, in the package called `name`."""
    about = (finding.file or "").replace(name, "")
    what = finding.message.replace(name, "") if finding.start is None else f"{finding.start:.1f}"
    return hashlib.sha256(f"{finding.code.value} {about} {what}".encode()).hexdigest()[:12]


def predecessor(finding: Finding, today: Sequence[Finding], recorded: Sequence[Finding]) -> Finding | None:
    """Return the recorded finding that `finding`, one of `today`, says again; None where that is in doubt."""
    earlier = [old for old in recorded if _may_be_the_same(old, finding)]
    if certain := [
        old for old in earlier if old.subject == finding.subject or old.message == finding.message
    ]:
        return certain[0]
    # Checks speak in a fixed order, which tells apart those that differ only in their words.
    rivals = [new.key for new in today if any(_may_be_the_same(old, new) for old in earlier)]
    if len(rivals) == len(earlier) and earlier:
        return earlier[rivals.index(finding.key)]
    # Those releases knew a finding with a time by its place alone.
    return earlier[0] if earlier and finding.start is not None else None


def is_part_of(new: Finding, old: Finding) -> bool:
    """Return whether a warning is of the same kind as an earlier one, and keeps to its stretch, within a second."""
    if new.severity != "warning" or old.stretch is None or not _is_about_the_same(old, new):
        return False
    return lies_within(new, old.stretch.start - 0.5, old.stretch.end + 0.5)


def _is_about_the_same(old: Finding, new: Finding) -> bool:
    subjects = (new.subject, *map(subject_of_words, old.former))
    return (old.code, _file_name(old)) == (new.code, _file_name(new)) and old.subject in subjects


def _may_be_the_same(old: Finding, new: Finding) -> bool:
    if not _is_about_the_same(old, new):
        return False
    if old.start is None:
        # A decode adds the time at which a file is cut off.
        return old.count == new.count and (new.start is None or new.code is Code.TRUNCATED)
    if new.severity == "error":
        return lies_within(new, old.start, old.end or old.start)
    return new.start is not None and f"{new.start:.1f}" == f"{old.start:.1f}"


def _file_name(finding: Finding) -> str:
    return os.path.basename(finding.file or "")
