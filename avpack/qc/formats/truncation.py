"""Whether a file is as long as its own headers say. FFmpeg plays a cut-off file without complaint."""

import struct
from pathlib import Path
from typing import IO, Literal

from avpack.core import released_words
from avpack.core.findings import Code, Finding
from avpack.core.text import byte_size
from avpack.qc.formats import matroska

_FIRST_ATOMS = (b"ftyp", b"moov", b"mdat", b"wide", b"free", b"skip")
_DIF_SEQUENCE = 12_000
_DIF_HEADER = b"\x07\x00"
_TRAILER = 1 << 16  # tags and padding that some programs put after the end
_UNFINISHED = -1
_MOST_CHUNKS = 64


def promised_size(path: Path) -> int | None:
    """The size that the headers call for. None for a format that does not say."""
    size = path.stat().st_size
    with path.open("rb") as file:
        start = file.read(36)
        file.seek(0)
        if start.startswith(matroska.MAGIC):
            return _matroska(file, size)
        if start[4:8] in _FIRST_ATOMS:
            return _quicktime(file, size)
        if start.startswith((b"RIFF", b"FORM")) and _has_all_its_sound(file, size):
            return size
        if start.startswith(b"RIFF"):
            return _riff(file, size)
        if path.suffix.lower() == ".dv" and start[1:3] == _DIF_HEADER:
            return _dv(file, size, 12 if start[3] & 0x80 else 10)
    if start.startswith((b"RF64", b"BW64")):
        return int.from_bytes(start[20:28], "little") + 8
    if start.startswith(b"FORM"):
        return int.from_bytes(start[4:8]) + 8
    return None


def cut_off(path: Path, promised: int | None) -> Finding | None:
    """The finding for a file that is shorter than `promised_size` gave, or that was never closed."""
    size = path.stat().st_size
    if promised == _UNFINISHED:
        cause = "its writer never closed it, as when a capture is killed or a drive is pulled"
    elif promised is not None and promised > size + 1:  # some writers count a padding byte they leave out
        cause = f"{byte_size(promised - size)} of its {byte_size(promised)} are missing"
    else:
        return None
    message = f"{path.name} is cut off: {cause}. Copy it again from the capture station, or recapture it."
    former = released_words.cut_off(path.name, size, promised)
    return Finding(Code.TRUNCATED, message, str(path), subject=f"size={size}", former=former)


def _matroska(file: IO[bytes], size: int) -> int | None:
    try:
        while True:
            identifier, length = matroska.read_heading(file)
            if length is None:
                return _UNFINISHED
            if identifier == matroska.SEGMENT or file.tell() + length > size:
                return file.tell() + length
            file.seek(length, 1)
    except EOFError:
        return _UNFINISHED
    except ValueError:
        return None


def _quicktime(file: IO[bytes], size: int) -> int:
    position = 0
    indexed = False
    while position + 8 <= size:
        file.seek(position)
        length, kind, long_length = struct.unpack(">I4sQ", file.read(16).ljust(16, b"\0"))
        if length == 0:  # the atom runs to the end of the file
            length = size - position
        elif length == 1:  # its length follows in 64 bits
            length = long_length
        if length < 8 or not kind.isascii():
            break  # padding after the last atom
        position += length
        if kind == b"moov":
            indexed = True
    return position if indexed or position > size else _UNFINISHED


def _has_all_its_sound(file: IO[bytes], size: int) -> bool:
    """Return whether a WAV's or AIFF's chunks end with the file. Recorders get the size of the whole wrong."""
    order: Literal["little", "big"] = "little" if file.read(4) == b"RIFF" else "big"
    position, has_sound = 12, False
    for _ in range(_MOST_CHUNKS):
        file.seek(position)
        if len(heading := file.read(8)) < 8:
            break
        length = int.from_bytes(heading[4:], order)
        has_sound |= heading[:4] in (b"data", b"SSND") and length > 0
        position += 8 + length + length % 2
    file.seek(0)
    return has_sound and position in (size, size + 1)


def _riff(file: IO[bytes], size: int) -> int:
    """An AVI over 1 GB is several RIFF chunks in a row."""
    position = 0
    while position < size:
        heading = file.read(8)
        if not heading.startswith(b"RIFF"):
            break
        length = int.from_bytes(heading[4:], "little")
        if length in (0, 0xFFFFFFFF):
            return _UNFINISHED
        position = file.seek(position + 8 + length + length % 2)
    # A recorder that was killed leaves the length of its last save, and all sound after that unplayed.
    stale = size - position > _TRAILER and not heading.startswith(b"ID3")
    file.seek(8)
    return _UNFINISHED if stale and file.read(4) == b"WAVE" else position


def _dv(file: IO[bytes], size: int, first_sequences: int) -> int:
    """A tape may end in another video system, and so another frame size, than it began in."""
    for sequences in (10, 12):
        file.seek(max(size - sequences * _DIF_SEQUENCE, 0))
        head = file.read(4).ljust(4)
        if (
            size >= sequences * _DIF_SEQUENCE
            and head[1:3] == _DIF_HEADER
            and (head[3] >= 0x80) == (sequences == 12)
            and head[0] < 0x20
        ):
            return size
    frame = first_sequences * _DIF_SEQUENCE
    return -(-size // frame) * frame
