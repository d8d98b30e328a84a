"""The files that LOCKSS fetches: a packed AIP, or its volumes, in a folder that a web server serves."""

import shutil
from collections.abc import Iterator
from pathlib import Path

from avpack.aip.bag.tag_files import RESTORE
from avpack.aip.mets.handovers import Chunk, Handover
from avpack.aip.mets.packings import ENCRYPTED
from avpack.aip.mets.pointer import Pointer
from avpack.core import activity, files, volumes
from avpack.core.errors import AvpackError
from avpack.core.findings import Code
from avpack.core.hashing import CHUNK, Fixity, Hasher, HashingReader, Tee
from avpack.core.names import clean
from avpack.handoff import tar_volumes
from avpack.handoff.tar_volumes import Volume
from avpack.storage.store import Store, quads


def write_chunks(
    store: Store, pointer: Pointer, folder: Path, url: str, largest: int | None, algorithm: str
) -> tuple[Chunk, ...]:
    """Write them into `folder`, whose address is `url`. None has its name until all are verified."""
    path = f"{quads(pointer.uuid)}/{pointer.file_name}"
    size = store.backend.size(path)
    partial = folder.with_name(f".{folder.name}.partial")
    files.remove(partial)
    volumes.require_space(volumes.space_per_volume([(folder, size)]))
    activity.begin("Copying", 2 * size)
    chunks = []
    try:
        with store.backend.open(path) as file:
            reader = HashingReader(file, (pointer.algorithm,))
            for name, volume in _parts(pointer, size, largest):
                written = _write(partial / name, volume, reader, algorithm)
                chunks.append(
                    Chunk.model_validate(
                        {
                            "name": name,
                            "url": f"{url}/{name}",
                            "size": written.size,
                            "algorithm": algorithm,
                            "digest": written.digests[algorithm],
                        }
                    )
                )
            if reader.finish().digests[pointer.algorithm] != pointer.digest:
                message = (
                    f"{pointer.file_name} does not have the checksum that its pointer file gives. {RESTORE}"
                )
                raise AvpackError(message, Code.CHECKSUM_MISMATCH, store.backend.url(path))
        for chunk in chunks:
            files.publish(partial / chunk.name, folder / chunk.name)
    finally:
        shutil.rmtree(partial, ignore_errors=True)
    return tuple(chunks)


def are_there(handover: Handover, folder: Path) -> bool:
    """Whether each is in `folder` with its size. LOCKSS itself compares their checksums."""
    paths = {folder / chunk.name: chunk.size for chunk in handover.chunks}
    return all(path.is_file() and path.stat().st_size == size for path, size in paths.items())


def remove_chunks(handover: Handover, folder: Path) -> None:
    """Only these: the stored AIP is always kept."""
    for chunk in handover.chunks:
        (folder / chunk.name).unlink(missing_ok=True)
    files.remove_if_empty(folder)


def _parts(pointer: Pointer, size: int, largest: int | None) -> Iterator[tuple[str, Volume]]:
    name = clean(pointer.file_name)
    extension = pointer.packing.extension + (ENCRYPTED if pointer.key else "")
    if len(name) > tar_volumes.LONGEST_NAME or name.startswith("."):
        name = pointer.uuid + extension
    if largest is None or size <= largest:
        yield name, Volume(size)
        return
    for number, volume in enumerate(tar_volumes.split(name, size, largest), 1):
        yield f"{name.removesuffix(extension)}.tar-{number}", volume


def _write(path: Path, volume: Volume, source: HashingReader, algorithm: str) -> Fixity:
    hasher = Hasher((algorithm,))
    with files.creating(path) as file:
        output = Tee([hasher.write, file.write])
        output.write(volume.before)
        left = volume.length
        while left and (piece := source.read(min(left, CHUNK))):
            left -= output.write(piece)
        output.write(volume.after)
    if files.read_back(path, (algorithm,)) != hasher.result():
        raise files.bad_copy(path)
    return hasher.result()
