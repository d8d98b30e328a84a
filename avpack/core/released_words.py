"""The sentences by whose digests the first two releases knew an accepted error. Never reword them.

They are for errors that each command makes anew. A package's record has the old words of all others.
Each function returns a value for `Finding.former`.
"""

import hashlib
from collections.abc import Iterable

from avpack.core.text import byte_size, printable

_AGAIN = "Copy it again from the capture station"
_RESTORE_BAG = "Restore it from another copy; `avpack verify --repair` does that from a replica."
_RESTORE_PACKAGE = "Restore it from the AIP, or move the package away and make it again from its source."


def digests(*texts: str) -> tuple[str, ...]:
    """Digest messages or file names, as the marks of those releases did."""
    return tuple(hashlib.sha256(printable(text).encode()).hexdigest()[:10] for text in texts)


def more_findings(count: int) -> tuple[str, ...]:
    """The line that stands for errors without a time which are not listed."""
    return digests(
        f"{count:,} more findings of this kind are not listed. "
        "To see them all, raise qc.listed_per_code in a rules file."
    )


def listed_but_absent(list_name: str, name: str) -> tuple[str, ...]:
    """A supplied checksum list names a file that is not there."""
    return digests(
        f"{list_name} lists {name}, which is not there. "
        "Find it on the capture station, or use --accept if it was removed on purpose."
    )


def unlike_its_list(list_name: str, name: str, algorithm: str) -> tuple[str, ...]:
    """A file fails a supplied checksum list."""
    return digests(
        f"{name} does not match its {algorithm.upper()} in {list_name}: "
        f"it changed after the list was made. {_AGAIN}."
    )


def lost_from_package(paths: Iterable[str]) -> tuple[str, ...]:
    """A package lacks a file. `paths` are all that the file has had."""
    steps = (_RESTORE_PACKAGE, "`avpack describe` or `avpack qc` makes it again.")
    return digests(*(f"{path} is missing. {step}" for path in paths for step in steps))


def changed_in_package(paths: Iterable[str]) -> tuple[str, ...]:
    """A file is unlike the package's record. `paths` are all that it has had."""
    return digests(*(f"{path} has changed since it was packaged. {_RESTORE_PACKAGE}" for path in paths))


def cut_off(name: str, size: int, promised: int) -> tuple[str, ...]:
    """A file is shorter than its headers promise or, if they promise no more, was never closed."""
    cause = "its writer never closed it, as when a capture is killed or a drive is pulled"
    if promised > size:
        cause = f"{byte_size(promised - size)} of its {byte_size(promised)} are missing"
    return digests(f"{name} is cut off: {cause}. {_AGAIN}, or recapture it.")


def lost_from_bag(path: str, manifest: str) -> tuple[str, ...]:
    """A bag lacks a file of its manifest."""
    steps = (_RESTORE_BAG, "avpack does not follow fetch.txt: complete the bag first.")
    return digests(*(f"{path} is in {manifest}, but is missing. {step}" for step in steps))


def changed_in_bag(path: str, manifest: str) -> tuple[str, ...]:
    """A file fails its bag's manifest."""
    return digests(f"{path} does not match {manifest}. {_RESTORE_BAG}")


def no_data_folder() -> tuple[str, ...]:
    """A bag has no payload."""
    return digests(f"The bag has no data folder. {_RESTORE_BAG}")


def no_manifest() -> tuple[str, ...]:
    """A bag has no payload manifest."""
    return digests(f"The bag has no payload manifest that can be checked. {_RESTORE_BAG}")


def no_objects(title: str) -> tuple[str, ...]:
    """A transfer has no originals."""
    return digests(f"{title} holds no objects. Check the path, or use --accept to store what there is.")


def lost_from_export(listing: str | None, name: str) -> tuple[str, ...]:
    """A DSpace export lacks a file of its METS."""
    return digests(f"{listing} lists {name}, which is not there. Export the item again.")


def changed_in_export(listing: str | None, name: str, algorithm: str) -> tuple[str, ...]:
    """A file fails the METS of its DSpace export."""
    return digests(f"{name} does not match its {algorithm.upper()} in {listing}. Export the item again.")


def virus(signature: str, name: str) -> tuple[str, ...]:
    """ClamAV found something in a file."""
    return digests(f"ClamAV found {signature} in {name}. Do not open it; take it out and run again.")
