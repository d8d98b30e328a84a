"""Whether an AIP's METS tells the truth about the files in its bag."""

from collections.abc import Iterator

from avpack.aip.bag.inventory import Inventory
from avpack.aip.bag.tag_files import RESTORE
from avpack.aip.mets.contents import Contents
from avpack.aip.mets.document import Mets
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding


def check_mets(inventory: Inventory, mets_path: str, named: set[str | None]) -> Iterator[Finding]:
    """`named` holds the files that the bag's own check has already reported."""
    if mets_path in named:
        return
    try:
        contents = Contents(Mets.parse(inventory.texts[mets_path], mets_path), inventory.top, inventory.files)
    except AvpackError as error:
        yield error.finding
        return
    described = set()
    for file in contents.files:
        path = f"data/{file.path}"
        described.add(path)
        if path in named:
            continue
        if path not in inventory.files:
            yield _mismatch(path, "is in the METS, but not in the bag")
        elif _disagree(file.digests(), inventory.files[path].digests):
            yield _mismatch(path, "has another checksum in the METS than it has now")
    for path in inventory.files:
        if path.startswith("data/objects/") and path not in described and path not in named:
            yield _mismatch(path, "is in the bag, but not in the METS")


def _disagree(stated: dict[str, str], found: dict[str, str]) -> bool:
    """Only an algorithm that both sides have can tell."""
    return any(digest and name in found and found[name] != digest for name, digest in stated.items())


def _mismatch(path: str, problem: str) -> Finding:
    return Finding(Code.METS_MISMATCH, f"{path} {problem}: the bag was changed after ingest. {RESTORE}", path)
