"""Splits one file into the volumes of a GNU multi-volume tar, which a Mac's own tar cannot write."""

import tarfile
from collections.abc import Iterator
from dataclasses import dataclass

_BLOCK = 512
_END = bytes(2 * _BLOCK)
SMALLEST = 4 * _BLOCK
"""A header, one block of the file, and the end mark."""
LONGEST_NAME = 100
_OFFSET = slice(369, 381)
_CHECKSUM = slice(148, 156)


@dataclass(frozen=True)
class Volume:
    """So many of the file's bytes, with what goes before and after them."""

    length: int
    before: bytes = b""
    after: bytes = b""


def split(name: str, size: int, largest: int) -> Iterator[Volume]:
    """Volumes of at most `largest` bytes, in order. The same file always gives the same bytes."""
    room = (largest - _BLOCK - len(_END)) // _BLOCK * _BLOCK
    for offset in range(0, size, room):
        length = min(room, size - offset)
        after = bytes(-size % _BLOCK) + _END if offset + length == size else b""
        yield Volume(length, _header(name, size - offset, offset), after)


def _header(name: str, remaining: int, offset: int) -> bytes:
    member = tarfile.TarInfo(name)
    member.size = remaining
    if not offset:
        return member.tobuf(tarfile.GNU_FORMAT)
    member.type = b"M"  # a file that goes on from the volume before
    header = bytearray(member.tobuf(tarfile.GNU_FORMAT))
    # Eleven octal digits end at 8 GiB. Beyond that, GNU tar writes a flag and a binary number.
    header[_OFFSET] = b"%011o\0" % offset if offset < 8**11 else b"\x80" + offset.to_bytes(11, "big")
    header[_CHECKSUM] = b" " * 8
    header[_CHECKSUM] = b"%06o\0 " % sum(header)
    return bytes(header)
