"""Estimates the space that the stores need for what is to be stored."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from avpack.core import files, volumes
from avpack.core.names import folded
from avpack.storage.store import STAGING, Store
from avpack.workers.tasks import Task


def store_needs(sizes: Mapping[str, int], stores: Sequence[Store]) -> list[tuple[Path, int]]:
    """Return the bytes that each local store has yet to take, for items given by name and size."""
    needs = []
    for store in stores:
        if root := store.backend.local():
            present = {folded(entry.name) for entry in store.entries(save=False).values()}
            to_store = sum(size for name, size in sizes.items() if folded(name) not in present)
            needs.append((root, max(to_store - size_of(root / STAGING), 0)))
    return needs


def require_store_space(tasks: Sequence[Task], stores: Sequence[Store]) -> None:
    """Refuse to start where a store has no space for tasks whose weight is their size."""
    sizes = {task.name: int(task.weight) for task in tasks}
    volumes.require_space(volumes.space_per_volume(store_needs(sizes, stores)))


def size_of(path: Path) -> int:
    """Return the size of a file or folder; 0 if it cannot be read, which the step that needs it will report."""
    try:
        return sum(files.file_sizes(path).values()) if path.is_dir() else path.stat().st_size
    except OSError:
        return 0
