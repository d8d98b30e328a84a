"""Reads and judges bagit.txt, bag-info.txt and fetch.txt. RFC 8493 is stricter than the drafts before it."""

import codecs
import re
from collections.abc import Iterator

from avpack.aip.bag.inventory import Inventory
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.core.text_encoding import lines

RESTORE = "Restore it from another copy; `avpack verify --repair` does that from a replica."
RFC_8493 = "1.0"
_VERSIONS = ("0.93", "0.94", "0.95", "0.96", "0.97", RFC_8493)
_DECLARATION = re.compile(r"BagIt-Version: 1\.0\nTag-File-Character-Encoding: \S+\n?")
_INFO_LINE = re.compile(r"[^:\s]([^:]*[^:\s])?:([ \t].*)?")
_FETCH_LINE = re.compile(r"[A-Za-z][-+.A-Za-z0-9]*:\S+[ \t]+(?:\d+|-)[ \t]+(.+)")


def declaration(inventory: Inventory) -> tuple[str, str]:
    """The BagIt version, and the encoding of the other tag files."""
    data = inventory.texts.get("bagit.txt")
    if data is None:
        message = f"bagit.txt is missing, so this is not a whole bag. {RESTORE}"
        raise AvpackError(message, Code.MISSING_FILE, "bagit.txt")
    if data.startswith(codecs.BOM_UTF8):
        raise invalid("bagit.txt", "it starts with a byte-order mark, which BagIt forbids")
    text = "\n".join(lines(data.decode(errors="replace")))
    tags = dict(_tags(text))
    version = tags.get("BagIt-Version", "")
    encoding = tags.get("Tag-File-Character-Encoding", "")
    if version not in _VERSIONS:
        raise invalid("bagit.txt", f"its BagIt-Version is {version or 'missing'}, not one from 0.93 to 1.0")
    try:
        b"  ".decode(encoding or "none", "replace")
    except (LookupError, ValueError):
        raise invalid("bagit.txt", f"its Tag-File-Character-Encoding is {encoding or 'missing'}") from None
    if version == RFC_8493 and not _DECLARATION.fullmatch(text):
        raise invalid(
            "bagit.txt",
            "BagIt 1.0 asks for exactly two lines, the version and then the encoding, "
            "with one space after each colon and none before it",
        )
    return version, encoding


def bag_info(inventory: Inventory) -> list[tuple[str, str]]:
    """The labels and values of bag-info.txt, or of package-info.txt, as it was called before 0.96."""
    for name in ("bag-info.txt", "package-info.txt"):
        if name in inventory.texts:
            return list(_tags(tag_text(inventory, name)))
    return []


def check_bag_info(inventory: Inventory, version: str) -> Iterator[Finding]:
    """The form of its lines, which only BagIt 1.0 lays down."""
    if version != RFC_8493 or "bag-info.txt" not in inventory.texts:
        return
    for number, line in enumerate(lines(tag_text(inventory, "bag-info.txt")), 1):
        continues = number > 1 and line.startswith((" ", "\t"))
        if line and not continues and not _INFO_LINE.fullmatch(line):
            yield invalid(
                "bag-info.txt", f"line {number} is not a label, a colon, a space and a value"
            ).finding
    if len(_stated_sums(inventory)) > 1:
        yield invalid("bag-info.txt", "it gives Payload-Oxum more than once").finding


def check_oxum(inventory: Inventory) -> Iterator[Finding]:
    """The payload's bytes and number of files against what bag-info.txt says."""
    sizes = [fixity.size for path, fixity in inventory.files.items() if path.startswith("data/")]
    for stated in _stated_sums(inventory):
        numbers = re.fullmatch(r"([0-9]{1,30})\.([0-9]{1,30})", stated)
        if not numbers or (int(numbers[1]), int(numbers[2])) != (sum(sizes), len(sizes)):
            cause = f"its Payload-Oxum is {stated}, and the payload's is {sum(sizes)}.{len(sizes)}"
            yield invalid("bag-info.txt", cause).finding


def fetched_paths(inventory: Inventory, findings: list[Finding]) -> Iterator[str]:
    """The payload files that fetch.txt names. Its faulty lines go to `findings`."""
    if "fetch.txt" not in inventory.texts:
        return
    for number, line in enumerate(lines(tag_text(inventory, "fetch.txt")), 1):
        if not line.strip():
            continue
        entry = _FETCH_LINE.fullmatch(line)
        if entry is None:
            findings.append(invalid("fetch.txt", f"line {number} is not a URL, a length and a path").finding)
            continue
        path = entry[1].removeprefix("./")
        if is_payload(path):
            yield path
        else:
            findings.append(invalid("fetch.txt", f"line {number} names {path}, outside the payload").finding)


def is_payload(path: str) -> bool:
    """Whether a listed path lies in data/, and stays there."""
    return path.startswith(("data/", "data\\")) and not leaves_the_bag(path)


def leaves_the_bag(path: str) -> bool:
    """Whether a listed path is absolute, or climbs."""
    return bool(re.search(r"^[/\\~]|^[A-Za-z]:|(^|[/\\])\.\.($|[/\\])", path))


def tag_text(inventory: Inventory, name: str) -> str:
    """A tag file, in the encoding that the bag declares."""
    encoding = declaration(inventory)[1]
    try:
        return inventory.texts[name].decode(encoding, "surrogateescape").removeprefix("\ufeff")
    except UnicodeError:
        raise invalid(name, f"it is not in {encoding}, as bagit.txt declares") from None


def invalid(name: str, cause: str) -> AvpackError:
    """The error for a tag file that breaks the specification."""
    return AvpackError(f"{name} is not valid: {cause}. {RESTORE}", Code.INVALID_PACKAGE, name)


def _stated_sums(inventory: Inventory) -> list[str]:
    return [value for tag, value in bag_info(inventory) if tag.lower() == "payload-oxum"]


def _tags(text: str) -> Iterator[tuple[str, str]]:
    unfolded = re.sub(r"\n[ \t]+", " ", "\n".join(lines(text)))
    pairs = (line.partition(":") for line in unfolded.split("\n"))
    return ((tag.strip(), value.strip()) for tag, colon, value in pairs if colon)
