"""Judges a bag of any BagIt version from 0.93 to 1.0, from its inventory.

The bagit library reads only local folders, and reads them again; this works on one read of anything.
"""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

from avpack.aip.bag.entries import MANIFEST
from avpack.aip.bag.inventory import ALGORITHMS, Inventory
from avpack.aip.bag.tag_files import (
    RESTORE,
    RFC_8493,
    check_bag_info,
    check_oxum,
    declaration,
    fetched_paths,
    invalid,
    is_payload,
    leaves_the_bag,
    tag_text,
)
from avpack.core import released_words
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding, errors
from avpack.core.hashing import hash_bytes
from avpack.core.text_encoding import lines


@dataclass(frozen=True)
class Listed:
    """One line of a manifest: the digest that a file should have."""

    manifest: str
    path: str
    algorithm: str
    digest: str


def check_bag(inventory: Inventory) -> list[Finding]:
    """Paths in the findings start at the bag's top."""
    findings = list(inventory.problems)
    try:
        version, _ = declaration(inventory)
        listed = list(manifest_lines(inventory, findings))
        manifests = _paths_by_manifest(inventory, listed)
        findings += _check_repeats(listed, strict=version == RFC_8493)
        findings += _check_listed_files(inventory, listed)
        findings += _check_unlisted_files(inventory, manifests, strict=version == RFC_8493)
        findings += _check_fetch_list(inventory, manifests)
        if version == RFC_8493:
            findings += _check_tag_manifests(inventory, manifests)
        findings += check_bag_info(inventory, version)
        if not errors(findings):  # a wrong sum adds nothing once files have been named
            findings += check_oxum(inventory)
    except AvpackError as error:
        findings.append(error.finding)
    return findings


def borrow_digests(inventory: Inventory) -> None:
    """Give files that were left unread their manifest's digests, to be checked when they are used."""
    for line in manifest_lines(inventory, []):
        inventory.files[line.path].digests.setdefault(line.algorithm, line.digest)


def manifest_lines(inventory: Inventory, findings: list[Finding]) -> Iterator[Listed]:
    """Each line of every manifest, with its path as the file is really spelled."""
    spellings = _Spellings(inventory)
    manifests = [found for name in sorted(inventory.texts) if (found := MANIFEST.fullmatch(name))]
    if not any(found[0].startswith("manifest-") and found[2] in ALGORITHMS for found in manifests):
        message = f"The bag has no payload manifest that can be checked. {RESTORE}"
        former = released_words.no_manifest()
        raise AvpackError.of([Finding(Code.MISSING_FILE, message, "manifest-sha256.txt", former=former)])
    for found in manifests:
        name, tag_prefix, algorithm = found.group(0, 1, 2)
        if algorithm not in ALGORITHMS:
            message = f"{name} uses an unknown algorithm, and was not checked."
            findings.append(Finding(Code.NOT_CHECKED, message, name))
            continue
        for number, line in enumerate(lines(tag_text(inventory, name)), 1):
            if not line.strip() or line.startswith("#"):
                continue
            entry = re.fullmatch(r"\s*([0-9a-fA-F]+)[ \t]+\*?(?:\./)?(.+)", line)
            if not entry:
                findings.append(invalid(name, f"line {number} is not a digest and a path").finding)
                continue
            digest, path = entry.groups()
            if leaves_the_bag(path) or not (tag_prefix or is_payload(path)):
                findings.append(invalid(name, f"line {number} names {path}, outside the payload").finding)
            else:
                yield Listed(name, spellings.real(path), algorithm, digest.lower())


class _Spellings:
    """Finds a listed file, whatever its escapes, slashes and Unicode form."""

    def __init__(self, inventory: Inventory) -> None:
        self._files = inventory.files
        self._composed = {unicodedata.normalize("NFC", path): path for path in inventory.files}

    def real(self, listed: str) -> str:
        decoded = re.sub("%(0[AaDd]|25)", lambda escape: chr(int(escape[1], 16)), listed)
        for spelling in (decoded, listed, decoded.rstrip(), decoded.replace("\\", "/")):
            if spelling in self._files:
                return spelling
            if path := self._composed.get(unicodedata.normalize("NFC", spelling)):
                return path
        return decoded


def _paths_by_manifest(inventory: Inventory, listed: list[Listed]) -> dict[str, set[str]]:
    """Every manifest that could be checked, an empty one too."""
    paths: dict[str, set[str]] = {}
    for name in inventory.texts:
        found = MANIFEST.fullmatch(name)
        if found and found[2] in ALGORITHMS:
            paths[name] = set()
    for line in listed:
        paths[line.manifest].add(line.path)
    return paths


def _check_repeats(listed: list[Listed], *, strict: bool) -> Iterator[Finding]:
    """Before 1.0, a file may be listed twice with the same digest."""
    seen: dict[tuple[str, str], str] = {}
    for line in listed:
        earlier = seen.get((line.manifest, line.path))
        if earlier is not None and (strict or earlier != line.digest):
            yield invalid(line.manifest, f"it lists {line.path} twice").finding
        seen[line.manifest, line.path] = line.digest


def _check_listed_files(inventory: Inventory, listed: list[Listed]) -> Iterator[Finding]:
    named = {problem.file for problem in inventory.problems}
    if_missing = RESTORE
    if "fetch.txt" in inventory.texts:
        if_missing = "avpack does not follow fetch.txt: complete the bag first."
    for line in listed:
        if line.path in named:
            continue
        subject = f"manifest={line.manifest} path={line.path}"
        if line.path not in inventory.files:
            named.add(line.path)
            message = f"{line.path} is in {line.manifest}, but is missing. {if_missing}"
            former = released_words.lost_from_bag(line.path, line.manifest)
            yield Finding(Code.MISSING_FILE, message, line.path, subject=subject, former=former)
        elif _digest(inventory, line) not in (line.digest, None):
            named.add(line.path)
            message = f"{line.path} does not match {line.manifest}. {RESTORE}"
            former = released_words.changed_in_bag(line.path, line.manifest)
            yield Finding(Code.CHECKSUM_MISMATCH, message, line.path, subject=subject, former=former)
    known = (*inventory.files, *filter(None, named))
    if "data" not in inventory.folders and not any(path.startswith("data/") for path in known):
        yield Finding(
            Code.MISSING_FILE,
            f"The bag has no data folder. {RESTORE}",
            "data",
            former=released_words.no_data_folder(),
        )


def _check_unlisted_files(
    inventory: Inventory, manifests: dict[str, set[str]], *, strict: bool
) -> Iterator[Finding]:
    """Before 1.0, it is enough for one payload manifest to list a file."""
    payload = {name: paths for name, paths in manifests.items() if name.startswith("manifest-")}
    for path in inventory.files:
        if not path.startswith(("data/", "../")):
            continue
        lacking = [name for name, paths in payload.items() if path not in paths]
        if len(lacking) == len(payload) or (lacking and strict):
            yield Finding(Code.EXTRA_FILE, f"{path} is not in {lacking[0]}. Move it out of the bag.", path)


def _check_fetch_list(inventory: Inventory, manifests: dict[str, set[str]]) -> list[Finding]:
    """A file to be fetched must be in every payload manifest, or nothing would show that it is missing."""
    findings: list[Finding] = []
    spellings = _Spellings(inventory)
    for path in map(spellings.real, fetched_paths(inventory, findings)):
        for name, paths in manifests.items():
            if name.startswith("manifest-") and path not in paths:
                findings.append(invalid("fetch.txt", f"it names {path}, which is not in {name}").finding)
    return findings


def _check_tag_manifests(inventory: Inventory, manifests: dict[str, set[str]]) -> Iterator[Finding]:
    """Each lists every payload manifest, and neither payload nor any tag manifest."""
    payload_manifests = {name for name in inventory.texts if name.startswith("manifest-")}
    for name, paths in manifests.items():
        if not name.startswith("tagmanifest-"):
            continue
        for lacking in sorted(payload_manifests - paths):
            yield invalid(name, f"it does not list {lacking}").finding
        for path in sorted(paths):
            if is_payload(path) or (MANIFEST.fullmatch(path) and path.startswith("tag")):
                yield invalid(name, f"it lists {path}, which no tag manifest may").finding


def _digest(inventory: Inventory, line: Listed) -> str | None:
    """None for a file that was deliberately left unread."""
    if line.path in inventory.texts:
        return hash_bytes(inventory.texts[line.path], [line.algorithm]).digests[line.algorithm]
    digests = inventory.files[line.path].digests
    return digests.get(line.algorithm, "") if digests else None
