"""What QC is given: one master with the files that describe it, wherever they lie."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from avpack.capture.placement import Master


@dataclass(frozen=True)
class Subject:
    path: Path
    """A file, or the folder of an image sequence."""
    kind: str | None = None
    """None where the kind is to be guessed from the codec."""
    frames: tuple[Path, ...] = ()
    sidecars: dict[str, Path] = field(default_factory=dict)
    access: tuple[Path, ...] = ()
    other_parts: tuple[Path, ...] = ()
    soundtrack: Path | None = None
    is_soundtrack: bool = False

    def lacks(self, kinds: Iterable[str]) -> list[str]:
        """Those kinds of sidecar that it does not have. A QCTools report counts in either of its forms."""
        present = {kind.removesuffix("-mkv") for kind in self.sidecars}
        return [kind for kind in kinds if kind not in present]

    def sample(self) -> Path:
        """The file to run a tool on: the master, or the first frame of the usual size."""
        if not self.frames:
            return self.path
        sizes = {frame: frame.stat().st_size for frame in self.frames}
        usual = Counter(sizes.values()).most_common(1)[0][0]
        return next(frame for frame, size in sizes.items() if size == usual)


class ItemFile(NamedTuple):
    path: Path
    role: str
    master: str | None
    sidecar: str | None


def subjects(
    masters: dict[Master, Path],
    item_files: Iterable[ItemFile],
    kind: str | None,
    sound_extensions: Sequence[str],
) -> dict[Master, Subject]:
    related: dict[str | None, list[ItemFile]] = {master.path: [] for master in masters}
    for file in item_files:
        related.setdefault(file.master, []).append(file)
    sequences = [master for master in masters if master.sequence]
    sounds = [m for m in masters if sequences and m.path.rpartition(".")[2].lower() in sound_extensions]
    found = {}
    for master, path in masters.items():
        own = related[master.path]
        # With several reels, a reel's sound is the one that carries its name.
        tracks = [masters[m] for m in sounds if len(sequences) == 1 or m.stem.startswith(f"{master.stem}_")]
        found[master] = Subject(
            path,
            None if master in sounds else kind,
            tuple(file.path for file in own if file.role == "frame"),
            {file.sidecar: file.path for file in own if file.sidecar},
            tuple(file.path for file in own if file.role == "access"),
            tuple(
                other for m, other in masters.items() if m != master and not m.sequence and m not in sounds
            ),
            tracks[0] if master.sequence and tracks else None,
            master in sounds,
        )
    return found
