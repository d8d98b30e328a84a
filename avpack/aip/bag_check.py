"""Judges a bag of any BagIt version from 0.93 to 1.0, from its inventory.

The bagit library reads only local folders, and reads them again; this works on one read of anything.
"""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

from avpack.aip.bag import MANIFEST
from avpack.aip.inventory import ALGORITHMS, Inventory
from avpack.core.decoding import lines
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.core.hashing import hash_bytes

RESTORE = "Restore it from another copy; `avpack verify --repair` does that from a replica."
_VERSIONS = ("0.93", "0.94", "0.95", "0.96", "0.97", "1.0")


@dataclass(frozen=True)
class Listed:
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
        findings += _compare(inventory, listed, complete_manifests=version == "1.0")
        if not findings:  # a wrong sum adds nothing once files have been named
            findings += _check_oxum(inventory)
    except AvpackError as error:
        findings.append(error.finding)
    return findings


def borrow_digests(inventory: Inventory) -> None:
    """Give files that were left unread their manifest's digests, to be held against them when they are used."""
    for line in manifest_lines(inventory, []):
        inventory.files[line.path].digests.setdefault(line.algorithm, line.digest)


def declaration(inventory: Inventory) -> tuple[str, str]:
    """The BagIt version, and the encoding of the other tag files."""
    if (data := inventory.texts.get("bagit.txt")) is None:
        raise AvpackError(
            f"bagit.txt is missing, so this is not a whole bag. {RESTORE}", Code.MISSING_FILE, "bagit.txt"
        )
    if data.startswith(codecs.BOM_UTF8):
        raise _invalid("bagit.txt", "it starts with a byte-order mark, which BagIt forbids")
    tags = dict(_tags(data.decode(errors="replace")))
    version, encoding = tags.get("BagIt-Version"), tags.get("Tag-File-Character-Encoding")
    if version not in _VERSIONS:
        raise _invalid("bagit.txt", f"its BagIt-Version is {version or 'missing'}, not one from 0.93 to 1.0")
    try:
        b"  ".decode(encoding or "none", "replace")
    except (LookupError, ValueError):
        raise _invalid("bagit.txt", f"its Tag-File-Character-Encoding is {encoding or 'missing'}") from None
    return version, encoding or ""


def bag_info(inventory: Inventory) -> list[tuple[str, str]]:
    name = "bag-info.txt" if "bag-info.txt" in inventory.texts else "package-info.txt"  # its name before 0.96
    return list(_tags(_text(inventory, name))) if name in inventory.texts else []


def manifest_lines(inventory: Inventory, findings: list[Finding]) -> Iterator[Listed]:
    """Each line, with its path as the file is really spelled."""
    composed = {unicodedata.normalize("NFC", path): path for path in inventory.files}
    manifests = [found for name in sorted(inventory.texts) if (found := MANIFEST.fullmatch(name))]
    if not any(not found[1] and found[2] in ALGORITHMS for found in manifests):
        raise AvpackError(
            f"The bag has no payload manifest that can be checked. {RESTORE}",
            Code.MISSING_FILE,
            "manifest-sha256.txt",
        )
    for found in manifests:
        name, is_tags, algorithm = found[0], found[1], found[2]
        if algorithm not in ALGORITHMS:
            findings.append(
                Finding(Code.NOT_CHECKED, f"{name} uses an unknown algorithm, and was not checked.", name)
            )
            continue
        for number, line in enumerate(lines(_text(inventory, name)), 1):
            if not line.strip() or line.startswith("#"):
                continue
            entry = re.fullmatch(r"\s*([0-9a-fA-F]+)[ \t]+\*?(?:\./)?(.+)", line)
            if not entry:
                findings.append(_invalid(name, f"line {number} is not a digest and a path").finding)
            elif _escapes(entry[2]) or not (is_tags or entry[2].startswith(("data/", "data\\"))):
                findings.append(
                    _invalid(name, f"line {number} names {entry[2]}, outside the payload").finding
                )
            else:
                decoded = re.sub("%(0[AaDd]|25)", lambda escape: chr(int(escape[1], 16)), entry[2])
                spellings = (decoded, entry[2], decoded.rstrip(), decoded.replace("\\", "/"))
                real = (
                    s if s in inventory.files else composed.get(unicodedata.normalize("NFC", s))
                    for s in spellings
                )
                yield Listed(name, next(filter(None, real), decoded), algorithm, entry[1].lower())


def _compare(inventory: Inventory, listed: list[Listed], *, complete_manifests: bool) -> Iterator[Finding]:
    unreadable = {problem.file for problem in inventory.problems}
    by_manifest: dict[str, dict[str, str]] = {
        name: {} for name in inventory.texts if name.startswith("manifest-")
    }
    named = set(unreadable)
    for line in listed:
        seen = by_manifest.setdefault(line.manifest, {})
        if line.path in seen and (complete_manifests or seen[line.path] != line.digest):
            yield _invalid(line.manifest, f"it lists {line.path} twice").finding
        seen[line.path] = line.digest
        if line.path in named:
            continue
        if line.path not in inventory.files:
            named.add(line.path)
            step = (
                "avpack does not follow fetch.txt: complete the bag first."
                if "fetch.txt" in inventory.texts
                else RESTORE
            )
            yield Finding(
                Code.MISSING_FILE, f"{line.path} is in {line.manifest}, but is missing. {step}", line.path
            )
        elif _digest(inventory, line) not in (line.digest, None):
            named.add(line.path)
            yield Finding(
                Code.CHECKSUM_MISMATCH, f"{line.path} does not match {line.manifest}. {RESTORE}", line.path
            )
    payload = {
        name: paths for name, paths in by_manifest.items() if name[0] == "m" and name[9:-4] in ALGORITHMS
    }
    for path in inventory.files:
        lacking = [name for name, paths in payload.items() if path not in paths]
        if path.startswith(("data/", "../")) and (
            len(lacking) == len(payload) or (lacking and complete_manifests)
        ):
            yield Finding(Code.EXTRA_FILE, f"{path} is not in {lacking[0]}. Move it out of the bag.", path)
    if "data" not in inventory.folders and not any(
        path.startswith("data/") for path in (*inventory.files, *named) if path
    ):
        yield Finding(Code.MISSING_FILE, f"The bag has no data folder. {RESTORE}", "data")


def _digest(inventory: Inventory, line: Listed) -> str | None:
    """None for a file that was deliberately left unread."""
    if line.path in inventory.texts:
        return hash_bytes(inventory.texts[line.path], [line.algorithm]).digests[line.algorithm]
    digests = inventory.files[line.path].digests
    return digests.get(line.algorithm, "") if digests else None


def _check_oxum(inventory: Inventory) -> Iterator[Finding]:
    sizes = [fixity.size for path, fixity in inventory.files.items() if path.startswith("data/")]
    real = f"{sum(sizes)}.{len(sizes)}"
    for tag, value in bag_info(inventory):
        if tag.lower() == "payload-oxum" and value != real:
            yield _invalid(
                "bag-info.txt", f"its Payload-Oxum is {value}, and the payload's is {real}"
            ).finding


def _escapes(path: str) -> bool:
    return bool(re.search(r"^[/\\~]|^[A-Za-z]:|(^|[/\\])\.\.($|[/\\])", path))


def _text(inventory: Inventory, name: str) -> str:
    encoding = declaration(inventory)[1]
    try:
        return inventory.texts[name].decode(encoding, "surrogateescape").removeprefix("\ufeff")
    except UnicodeError:
        raise _invalid(name, f"it is not in {encoding}, as bagit.txt declares") from None


def _tags(text: str) -> Iterator[tuple[str, str]]:
    unfolded = re.sub(r"\n[ \t]+", " ", "\n".join(lines(text)))
    pairs = (line.partition(":") for line in unfolded.split("\n"))
    return ((tag.strip(), value.strip()) for tag, colon, value in pairs if colon)


def _invalid(name: str, cause: str) -> AvpackError:
    return AvpackError(f"{name} is not valid: {cause}. {RESTORE}", Code.INVALID_PACKAGE, name)
