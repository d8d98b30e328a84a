"""Stands for what was submitted, whatever its files are called. Pointers keep it, so it must never change."""

import hashlib
from collections.abc import Iterable


def fingerprint(supplied: Iterable[tuple[bool, str]]) -> str:
    """Two digests: of the originals, which decide what an item is, and of all that came with them."""
    supplied = sorted(supplied)
    originals = [pair for pair in supplied if pair[0]] or supplied
    return ":".join(hashlib.sha256(repr(part).encode()).hexdigest()[:32] for part in (originals, supplied))
