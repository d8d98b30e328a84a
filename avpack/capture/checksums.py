"""Reads checksum lists as tools write them, and matches their lines to files."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from avpack.capture.layout import RECORD_ENDING
from avpack.capture.scan import is_junk
from avpack.core import released_words
from avpack.core.errors import AvpackError, explain
from avpack.core.findings import Code, Finding, digest_of
from avpack.core.hashing import BY_LENGTH
from avpack.core.names import folded, split_extension
from avpack.core.rules import Rules
from avpack.core.text import counted, number_ranges
from avpack.core.text_encoding import lines, read_limited, readings

_DIGEST = (
    "(?P<digest>" + "|".join(f"[0-9a-fA-F]{{{length}}}" for length in sorted(BY_LENGTH, reverse=True)) + ")"
)
_LINE_FORMS = [
    re.compile(rf"\\?{_DIGEST}(?:\s+\*?(?P<name>.+))?"),  # md5sum, md5deep, md5 -r, or a bare digest
    re.compile(rf"\\?[\w-]+ ?\((?P<name>.+)\) ?= ?{_DIGEST}"),  # BSD and OpenSSL
    re.compile(
        rf"(?:\d+,(?:[0-9a-fA-F]{{32,}},)*?){_DIGEST},(?![0-9a-fA-F]{{32,}},)(?P<name>.+)"
    ),  # hashdeep
    re.compile(rf"\d+\s+{_DIGEST}\s+\*?(?P<name>.+)"),  # md5deep -z
    re.compile(rf"(?:MD5|SHA\d+)\s+{_DIGEST}\s+(?P<name>.+)"),  # PowerShell's Get-FileHash
    re.compile(rf'"?{_DIGEST}"?[,;](?P<name>.+)'),  # a sheet
    re.compile(rf'(?P<name>.+?)(?:\s+|[,;:=]\s*)"?{_DIGEST}"?'),  # the name first
]
_REMARK = re.compile(r"[#;%]|CertUtil:|\w+ hash of |Algorithm\s+Hash|[-\s]+$", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Expected:
    """One line of a list."""

    list_path: Path
    name: str
    digest: str
    candidates: tuple[str, ...]
    """The files it may mean: several where lists give bare names, none where the file is not there."""

    @property
    def algorithm(self) -> str:
        """Known from the digest's length, since most lists do not name it."""
        return BY_LENGTH[len(self.digest)]


class FileIndex:
    """Finds files by the end of their path, whatever the slashes, letter case or accents."""

    def __init__(self, paths: Iterable[str]) -> None:
        self._by_name: dict[str, list[str]] = defaultdict(list)
        self._by_stem: dict[str, list[str]] = defaultdict(list)
        for path in paths:
            name = folded(path.rpartition("/")[2])
            self._by_name[name].append(path)
            self._by_stem[split_extension(name)[0]].append(path)

    def find(self, listed: str) -> tuple[str, ...]:
        """The files of this name whose folders agree best with the listed path."""
        for spelling in dict.fromkeys((listed, listed.replace("\\", "/"), unquote(listed))):
            parts = [part for part in spelling.strip('"').split("/") if part not in ("", ".")]
            if parts and (named := self._by_name.get(folded(parts[-1]))):
                scores = {path: _likeness(parts, path.split("/")) for path in named}
                return tuple(path for path in named if scores[path] == max(scores.values()))
        return ()

    def described_by(self, list_name: str) -> tuple[str, ...]:
        """The files that a bare digest may be for: NAME.mkv.md5 or NAME.md5 means NAME.mkv."""
        stem = folded(re.sub(r"(_[-\d]+)?_checksums?$|[-_.](md5|sha\d+)$", "", split_extension(list_name)[0]))
        found = self._by_name.get(stem) or self._by_stem.get(stem, [])
        return tuple(path for path in found if not path.endswith(list_name))


def _likeness(listed: list[str], actual: list[str]) -> tuple[int, int]:
    """How many trailing parts agree, then how many of those agree in letter case too."""
    shared = exact = 0
    for one, other in zip(reversed(listed), reversed(actual), strict=False):
        if folded(one) != folded(other):
            break
        shared += 1
        if one == other:
            exact += 1
    return shared, exact


def read_list(path: Path, index: FileIndex, rules: Rules) -> tuple[list[Expected], list[Finding]]:
    """The lines of a list that are about real files, and a warning for any that could not be read."""
    try:
        data = read_limited(path, rules.limits.list_megabytes)
        _require_few_lines(path, data, rules.limits.list_lines)
    except AvpackError as error:
        return [], [Finding(Code.CHECKSUM_UNREADABLE, str(error), str(path), subject="list")]
    except OSError as error:
        return [], [explain(error, path)]
    # A legacy code page is not marked, but only the right one gives names that exist.
    expected, unread = max(
        (_expectations(path, text, index, rules) for text in readings(data)),
        key=lambda reading: sum(bool(line.candidates) for line in reading[0]),
    )
    if not expected:
        problem = f"{path.name} holds no checksum of any file here, so it proves nothing"
    elif unread:
        problem = (
            f"{counted(len(unread), 'line')} of {path.name} could not be read (line {number_ranges(unread)})"
        )
    else:
        return expected, []
    message = f"{problem}. Compare the files with the capture station's copy, or supply an intact list."
    return expected, [
        Finding(Code.CHECKSUM_UNREADABLE, message, str(path), count=len(unread) or None, subject="lines")
    ]


def _require_few_lines(path: Path, data: bytes, most: int) -> None:
    """A package's record takes many lines for each file, and is read as a whole."""
    if max(data.count(b"\n"), data.count(b"\r")) > most and not path.name.endswith(RECORD_ENDING):
        message = (
            f"{path.name} has more than {most:,} lines, and was not read, so it proves nothing. "
            "If it is what its name says, raise limits.list_lines in a rules file."
        )
        raise AvpackError(message, Code.OVER_LIMIT, path)


def _expectations(path: Path, text: str, index: FileIndex, rules: Rules) -> tuple[list[Expected], list[int]]:
    expected = []
    unread = []
    own_name = folded(path.name)
    entries = _record_entries(text) if path.name.endswith(RECORD_ENDING) else _entries(text)
    for number, name, digest in entries:
        plain = name.replace("\\", "/")
        if not digest:
            unread.append(number)
        elif not name or name == "-":
            if candidates := index.described_by(path.name):
                expected.append(Expected(path, candidates[0].rpartition("/")[2], digest, candidates))
            else:
                unread.append(number)
        # A list cannot hold its own digest, though `md5sum *` makes it try.
        elif not is_junk(plain, rules) and folded(plain.rpartition("/")[2]) != own_name:
            expected.append(Expected(path, name, digest, index.find(name)))
    return expected, unread


def _entries(text: str) -> Iterator[tuple[int, str, str]]:
    for number, raw in enumerate(lines(text), 1):
        if raw[32:131].startswith("\xa0"):  # no-break spaces after an MD5
            raw = raw.replace("\xa0", " ", 2)
        line = raw.strip().strip("\ufeff\x1a\0")
        if not line or _REMARK.match(line):
            continue
        found = _match_line(line)
        if found is None:
            yield number, "", ""
            continue
        name = found["name"] or ""
        if line.startswith("\\"):  # md5sum's mark for a name with escapes
            name = re.sub(r"\\(.)", lambda escape: {"n": "\n", "r": "\r"}.get(escape[1], escape[1]), name)
        yield number, name, found["digest"].lower()


def _match_line(line: str) -> re.Match[str] | None:
    if len(line) >= 5000:
        return None
    for form in _LINE_FORMS:
        if found := form.fullmatch(line):
            return found
    return None


def _record_entries(text: str) -> Iterator[tuple[int, str, str]]:
    """The record of a folder that is already an avpack package serves as its checksum list."""
    try:
        entries = [(file["path"], file["sha256"]) for file in json.loads(text)["files"]]
    except (ValueError, LookupError, TypeError):
        entries = []
    return ((1, str(name), digest if re.fullmatch(_DIGEST, str(digest)) else "") for name, digest in entries)


@dataclass(frozen=True)
class Outcome:
    """How one line of a list compared with the files."""

    expected: Expected
    file: str | None
    """The file that the line turned out to be about."""
    passed: bool
    found: str = ""
    """The file's real digest, where the line did not pass."""


def judge(expected: Iterable[Expected], digests: Mapping[str, Mapping[str, str]]) -> list[Outcome]:
    """Compare each line with the files' real digests. A file renamed since is known by its digest."""
    expected = list(expected)
    named = {path for line in expected for path in line.candidates}
    unnamed = {
        digest: path for path, known in digests.items() if path not in named for digest in known.values()
    }
    matched = {line: _matching_candidate(line, digests) for line in expected}
    passed = set(matched.values())
    outcomes = []
    for line in expected:
        file = matched[line] if line.candidates else unnamed.get(line.digest)
        if file:
            outcomes.append(Outcome(line, file, True))
        else:
            suspects = sorted(line.candidates, key=lambda path: path in passed)
            file = suspects[0] if suspects else None
            outcomes.append(Outcome(line, file, False, digests[file].get(line.algorithm, "") if file else ""))
    return outcomes


def _matching_candidate(line: Expected, digests: Mapping[str, Mapping[str, str]]) -> str | None:
    for path in line.candidates:
        if digests[path].get(line.algorithm) == line.digest:
            return path
    return None


def failure(outcome: Outcome, file: str | None = None) -> Finding:
    """The finding for a line that did not pass. `file` is where the finding should point."""
    line = outcome.expected
    subject = f"list={line.list_path.name} line={digest_of(line.name, line.digest, outcome.found)}"
    if outcome.file is None:
        message = (
            f"{line.list_path.name} lists {line.name}, which is not there. "
            "Find it on the capture station, or use --accept if it was removed on purpose."
        )
        former = released_words.listed_but_absent(line.list_path.name, line.name)
        return Finding(Code.MISSING_FILE, message, file or line.name, subject=subject, former=former)
    name = outcome.file.rpartition("/")[2]
    message = (
        f"{name} does not match its {line.algorithm.upper()} in {line.list_path.name}: "
        "it changed after the list was made. Copy it again from the capture station."
    )
    former = released_words.unlike_its_list(line.list_path.name, name, line.algorithm)
    return Finding(Code.CHECKSUM_MISMATCH, message, file or outcome.file, subject=subject, former=former)


def foreseen_absences(expected: Iterable[Expected], most: int) -> list[Finding]:
    """A finding for each of the first lines that name no file, and one for all the rest."""
    absent = [line for line in expected if not line.candidates]
    findings = [failure(Outcome(line, None, False)) for line in absent[:most]]
    if rest := absent[most:]:
        message = f"Not there either: {counted(len(rest), 'more file')} that {rest[0].list_path.name} lists."
        findings.append(Finding(Code.MISSING_FILE, message, str(rest[0].list_path), count=len(rest)))
    return findings


def unchecked_lines(path: Path, causes: Sequence[tuple[str, str]], most: int) -> Iterator[Finding]:
    """Warn of the first lines that a list above the items could not give to any, by name and cause, and of the rest."""
    for name, cause in causes[:most]:
        message = f"{path.name} lists {name}, {cause}, so that line was not checked. Look for the file."
        yield Finding(Code.CHECKSUM_UNREADABLE, message, str(path))
    if rest := causes[most:]:
        message = f"Not checked either: {counted(len(rest), 'more line')} of {path.name}."
        yield Finding(Code.CHECKSUM_UNREADABLE, message, str(path), count=len(rest))
