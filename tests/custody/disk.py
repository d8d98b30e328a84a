"""Reads what a store or an output folder holds, without any help from avpack."""

import hashlib
import io
import os
import re
import tarfile
from contextlib import suppress
from dataclasses import dataclass, field

from lxml import etree

from tests.helpers import xpath

_TITLE = re.compile(rb"Picnic\d{3}")
_NAME = re.compile(rb"SC0001_\d{8}_[A-Za-z]+_VHS_\d+")
_SHA256 = re.compile(rb"[0-9a-f]{64}")
_BAG = re.compile(r"((?:[0-9a-f]{4}/){8})([^/]+)-([-0-9a-f]{36})(?:\.tar)?/(.+)")
_PACKAGE = re.compile(r"(packages/[^/]+/[^/]+/([^/.][^/]*)/([^/.][^/]*))/((?:objects|metadata)/.+)")


@dataclass(frozen=True)
class Description:
    """What a METS says now, leaving out what it has superseded."""

    title: str | None
    collection: str
    banned: bool


@dataclass(frozen=True)
class File:
    """A file's SHA-256, and its description if it is an AIP's METS.

    `words` are the titles and item names that occur in it and, in a package's record, the digests.
    """

    digest: str
    words: frozenset
    description: Description | None


@dataclass
class Aip:
    """A bag that has its pointer file. `files` gives the digest of each path in it."""

    uuid: str
    name: str
    files: dict = field(default_factory=dict)
    description: Description | None = None


@dataclass
class Package:
    """A folder under `packages/`. `files` gives the digest of each path in it.

    `recorded` has the digests in its record, which say whose it is even after its media were pruned.
    """

    path: str
    collection: str
    name: str
    files: dict = field(default_factory=dict)
    recorded: frozenset = frozenset()


class Place:
    """One folder at one moment. A tar file counts as a folder of its members."""

    def __init__(self, files):
        self.files = files
        self.digests = {file.digest for file in files.values()}
        self.aips = _aips(files)
        self.packages = _packages(files)

    def paths_of(self, digests):
        return [path for path, file in self.files.items() if file.digest in digests]

    def paths_mentioning(self, words):
        return [path for path, file in self.files.items() if file.words & words]


class Reader:
    """Reads folders again and again, opening only the files that have changed."""

    def __init__(self):
        self._known = {}

    def read(self, folder):
        files = {}
        for parent, _, names in os.walk(folder):
            for name in names:
                path = os.path.join(parent, name)
                status = os.stat(path)
                stamp = (path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
                if stamp not in self._known:
                    with open(path, "rb") as file:
                        self._known[stamp] = _unpack(os.path.relpath(path, folder), file.read())
                files.update(self._known[stamp])
        return Place(files)


def sha256(content):
    return hashlib.sha256(content).hexdigest()


def _unpack(path, content):
    if content[257:262] != b"ustar":
        return {path: _file(path, content)}
    members = {}
    with suppress(tarfile.TarError), tarfile.open(fileobj=io.BytesIO(content)) as tar:  # a kill cuts it short
        for member in tar:
            if member.isfile():
                inner = f"{path}/{member.name.partition('/')[2]}"
                members[inner] = _file(inner, tar.extractfile(member).read())
    return members


def _file(path, content):
    description = None
    if re.search(r"/data/METS\.[-0-9a-f]{36}\.xml$", path):
        with suppress(etree.XMLSyntaxError):  # a kill cuts it short
            description = _description(etree.fromstring(content))
    words = frozenset(word.decode() for word in _TITLE.findall(content) + _NAME.findall(content))
    if path.endswith(".package.json"):
        words |= {digest.decode() for digest in _SHA256.findall(content)}
    return File(sha256(content), words, description)


def _description(mets):
    standing = "[not(contains(@STATUS, 'superseded') or @STATUS='deleted')]"
    latest = xpath(mets, f"m:dmdSec{standing}//dcterms:dublincore[dcterms:isPartOf]")[-1]
    title = xpath(latest, "string(dc:title)")
    of_masters = " ".join(xpath(mets, "//m:fileGrp[@USE='original']/m:file/@ADMID")).split()
    ban = f"m:rightsMD{standing}//p:rightsGranted[p:act='disseminate'][p:restriction='Disallow']"
    return Description(
        title if _TITLE.fullmatch(title.encode()) else None,
        xpath(latest, "string(dcterms:isPartOf)"),
        any(xpath(mets, f"m:amdSec[@ID='{section}']/{ban}") for section in of_masters),
    )


def _aips(files):
    bags = {}
    for path, file in files.items():
        if match := _BAG.fullmatch(path):
            folder, name, uuid, inner = match.groups()
            if f"{folder}pointer.{uuid}.xml" in files:
                aip = bags.setdefault((uuid, name), Aip(uuid, name))
                aip.files[inner] = file.digest
                aip.description = file.description or aip.description
    aips = [aip for aip in bags.values() if aip.description]
    if any(path.endswith("/journal.json") for path in files):
        # A killed rename can leave the folder of the old name half erased, beside the whole new one.
        most = {aip.uuid: len(aip.files) for aip in sorted(aips, key=lambda aip: len(aip.files))}
        return [aip for aip in aips if len(aip.files) == most[aip.uuid]]
    return aips


def _packages(files):
    packages = {}
    for path, file in files.items():
        if (match := _PACKAGE.fullmatch(path)) and "/." not in path:
            folder, collection, name, inner = match.groups()
            package = packages.setdefault(folder, Package(folder, collection, name))
            package.files[inner] = file.digest
            if inner.endswith(".package.json"):
                package.recorded |= file.words
    return list(packages.values())
