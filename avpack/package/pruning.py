"""Frees the media of a package whose AIP holds it, and takes the mark off again when the media is wanted."""

from collections.abc import Container
from dataclasses import replace

from avpack.core import files
from avpack.package.folder import Package, update


def prune(package: Package, stored_digests: Container[str], roles: Container[str]) -> Package:
    """The record is marked first, so that a file which is gone is never taken for lost."""
    record = package.record
    marked = tuple(
        replace(f, pruned=True) if f.role in roles and f.sha256 in stored_digests else f for f in record.files
    )
    if marked != record.files:
        package = update(package, replace(record, files=marked))
    for file in marked:
        if file.pruned:
            files.remove(package.folder / file.path)
    files.remove_if_empty(*(package.folder / master.path for master in record.masters if master.sequence))
    return package


def unprune(package: Package) -> Package:
    """Its media then counts as missing, and is copied again from the source."""
    record = package.record
    return update(package, replace(record, files=tuple(replace(file, pruned=False) for file in record.files)))
