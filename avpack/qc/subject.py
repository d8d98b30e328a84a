"""What QC is given: one master with the files that describe it, wherever they lie."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from avpack.capture.naming import Names
from avpack.capture.placement import Master
from avpack.core.errors import AvpackError
from avpack.core.rules import Rules
from avpack.tools.probe import probe

_DVD_FILE = re.compile(r"(.*VTS_\d\d)_(?:part)?[1-9]\.vob", re.IGNORECASE)


@dataclass(frozen=True)
class Subject:
    """One master, with its sidecars, its access copies and the item's other masters."""

    path: Path
    """A file, or the folder of an image sequence."""
    kind: str | None = None
    """None where the kind is to be guessed from the codec."""
    frames: tuple[Path, ...] = ()
    sidecars: dict[str, Path] = field(default_factory=dict)
    access: tuple[Path, ...] = ()
    other_parts: tuple[Path, ...] = ()
    soundtracks: tuple[Path, ...] = ()
    """The separate sound files of a film, or of a mute picture."""
    is_soundtrack: bool = False
    pieces: tuple[Path, ...] = ()
    """The further files of a DVD's title, in which its stream goes on."""
    is_piece: bool = False

    @property
    def is_in_another_copy(self) -> bool:
        """Whether another master's access copy has its content."""
        return self.is_soundtrack or self.is_piece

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
    """Any file of an item, with the master that it belongs to."""

    path: Path
    role: str
    master: str | None
    sidecar: str | None


def subjects(
    masters: dict[Master, Path],
    item_files: Iterable[ItemFile],
    kind: str | None,
    rules: Rules,
    is_mute: Callable[[Master], bool] | None = None,
) -> dict[Master, Subject]:
    """Each master of an item, with what belongs to it. A sound file beside pictures is judged as sound.

    `is_mute` is for masters that are not at hand, whose headers cannot be read.
    """
    related: dict[str | None, list[ItemFile]] = {master.path: [] for master in masters}
    for file in item_files:
        related.setdefault(file.master, []).append(file)
    pictures = [
        m for m in masters if m.sequence or m.path.rpartition(".")[2].lower() not in rules.files.soundtracks
    ]
    sounds = [master for master in masters if pictures and master not in pictures]
    may_be_film = kind not in rules.kinds or not rules.kinds[kind].tape
    reels = [picture for picture in pictures if may_be_film or picture.sequence]
    # One with an access copy of its own may be the only way to its sound.
    unheard = [
        sound for sound in sounds if reels or all(file.role != "access" for file in related[sound.path])
    ]
    if unheard and not reels:
        reels = [each for each in pictures if (is_mute(each) if is_mute else _is_mute(masters[each], rules))]
    names = Names(rules)
    belongs_to = {sound: _reels_of(sound, reels, names) if sound in unheard else [] for sound in sounds}
    pieces = _dvd_titles(masters)
    found = {}
    for master, path in masters.items():
        own = related[master.path]
        found[master] = Subject(
            path,
            None if master in sounds else kind,
            tuple(file.path for file in own if file.role == "frame"),
            {file.sidecar: file.path for file in own if file.sidecar},
            tuple(file.path for file in own if file.role == "access"),
            tuple(
                other for m, other in masters.items() if m != master and not m.sequence and m not in sounds
            ),
            tuple(masters[sound] for sound in sounds if master in belongs_to[sound]),
            bool(belongs_to.get(master)),
            tuple(masters[piece] for piece in pieces.get(master, ())),
            any(master in further for further in pieces.values()),
        )
    return found


def _is_mute(path: Path, rules: Rules) -> bool:
    with suppress(AvpackError, OSError):  # its own examination says what is wrong with it
        media = probe(path, rules.limits.tool_seconds)
        return not media.audio and not (
            media.video and media.video.codec == "dvvideo"
        )  # which has sound within
    return False


def _dvd_titles(masters: dict[Master, Path]) -> dict[Master, list[Master]]:
    """Return the further files of each title, by its first. FFmpeg cannot join paths that have a bar in them."""
    titles = defaultdict(list)
    for master in sorted(masters, key=lambda master: master.name):
        if (found := _DVD_FILE.fullmatch(master.name)) and "|" not in str(masters[master]):
            titles[found[1]].append(master)
    return {first: further for first, *further in titles.values()}


def _reels_of(sound: Master, reels: Sequence[Master], names: Names) -> list[Master]:
    """The scans that a sound file goes with: by its reel's number, else by name, else the only one."""

    def number(master: Master) -> int | None:
        return names.reel_number(master.stem)

    possible = [
        reel for reel in reels if None in (number(reel), number(sound)) or number(reel) == number(sound)
    ]
    named = [reel for reel in possible if f"{sound.stem}_".lower().startswith(f"{reel.stem}_".lower())]
    numbered = [reel for reel in possible if number(reel) is not None and number(reel) == number(sound)]
    if numbered:
        return [reel for reel in numbered if reel in named] or numbered
    if named:
        return [reel for reel in named if len(reel.stem) == max(len(each.stem) for each in named)]
    return possible if len({reel.stem for reel in reels}) == 1 else []
