"""Digests that stand for what was submitted, whatever its files are called. They must never change."""

import hashlib
from collections.abc import Iterable
from typing import NewType

CaptureId = NewType("CaptureId", str)
"""The digest of an item's masters, or of a transfer's originals. It tells two captures of one name apart."""


def fingerprint(supplied: Iterable[tuple[bool, str]]) -> str:
    """Return two digests: of the originals, which decide what an item is, and of all that came with them."""
    supplied = sorted(supplied)
    originals = [pair for pair in supplied if pair[0]] or supplied
    return ":".join(hashlib.sha256(repr(part).encode()).hexdigest()[:32] for part in (originals, supplied))


def capture_in(fingerprint: str) -> CaptureId | None:
    """Return the capture that a fingerprint is about. An AIP that other software made has neither."""
    return CaptureId(fingerprint.partition(":")[0]) if fingerprint else None


def capture_of(supplied: Iterable[tuple[bool, str]]) -> CaptureId:
    """Return the capture that these files make up. Each pair says whether it is an original, and its SHA-256."""
    return CaptureId(fingerprint(supplied).partition(":")[0])


def media_digest(sha256s: Iterable[str]) -> str:
    """Return the digest by which one file, or the frames of one sequence, are known among any other files.

    It is the capture that they would be on their own.
    """
    return capture_of((True, sha256) for sha256 in sha256s)
