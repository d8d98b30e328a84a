"""Walks a Matroska file front to back, and checks its CRCs, and FFV1's slice CRCs, without decoding.

An FFV1 version 3 slice ends in a parity word that makes its CRC-32 zero, so the CRC of a whole packet
is zero too. It is MPEG-2's CRC, but started from zero.
"""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from fastcrc import crc32

from avpack.core import files, volumes
from avpack.core.hashing import CHUNK, ChunkReader, Fixity, HashingReader, Readable, chunks

MAGIC = b"\x1a\x45\xdf\xa3"
SEGMENT = 0x18538067
_CLUSTER, _CLUSTER_TIME, _TIME_SCALE = 0x1F43B675, 0xE7, 0x2AD7B1
_CRC, _TRACKS = 0xBF, 0x1654AE6B
_ATTACHMENTS_ENTRY = b"\x53\xab\x84\x19\x41\xa4\x69"
_CONTENTS_BYTES = 1 << 14
_TRACK_NUMBER, _CODEC, _CODEC_PRIVATE = 0xD7, 0x86, 0x63A2
_BLOCKS = (0xA3, 0xA1)
_ENTERED = (SEGMENT, _CLUSTER, 0xA0, 0xAE, 0x1549A966)  # then block group, track, info
_LARGEST_ELEMENT = 1 << 28


@dataclass
class SliceScan:
    """What the CRCs say. FFV1 has one in each slice of a frame, and Matroska may have one in each cluster."""

    frames: int = 0
    bad: list[float] = field(default_factory=list)
    """The time of each frame whose CRC is wrong."""
    bad_clusters: list[tuple[float, float]] = field(default_factory=list)
    """Stretches that fail Matroska's own CRC, which covers the sound too."""
    checked_clusters: int = 0
    lost_at: float | None = None
    """Where the container stopped making sense, so that the rest went unchecked."""
    blocks: str = ""
    """A digest of the tracks' headers, and of each block's place, time and CRC. Later tags do not change it."""
    first_block: int = 0
    after_last_block: int = 0


def slice_crc(data: bytes, so_far: int = 0) -> int:
    """Zero for any run of whole, intact FFV1 packets."""
    return crc32.mpeg_2(data, so_far)


def read_heading(stream: Readable) -> tuple[int, int | None]:
    """An element's ID and size, which is None where its writer never came back to fill it in."""
    identifier, _ = _variable(stream, 4)
    size, length = _variable(stream, 8)
    size ^= 1 << 7 * length
    return identifier, None if size == (1 << 7 * length) - 1 else size


class _Tap:
    """Counts what is read, and keeps the CRC of the cluster that it is in."""

    def __init__(self, stream: Readable) -> None:
        self._stream = stream
        self.position = 0
        self.crc = 0

    def read(self, size: int) -> bytes:
        data = self._stream.read(size)
        self.position += len(data)
        self.crc = crc32.iso_hdlc(data, self.crc)
        return data


def scan_slices(source: Readable) -> SliceScan | None:
    """None for a file that is not FFV1 in Matroska. The stream is left wherever the walk ended."""
    scan = SliceScan()
    stream = _Tap(source)
    blocks = hashlib.sha256()
    scale = 1e-3  # seconds in one tick of the file's clock
    seconds = 0.0  # the time of the latest block
    number = 0  # of the track whose entry is being read
    track: int | None = None  # the number of the FFV1 track
    cluster_time = 0
    cluster_end = tracks_end = 0
    stated_crc = None
    try:
        identifier, size = read_heading(stream)
        if identifier != int.from_bytes(MAGIC):
            return None
        while True:
            if identifier == _CLUSTER and track is None:
                return None
            if identifier == _CLUSTER:
                cluster_end = stream.position + (size or 0)
                stated_crc = None
                stream.crc = 0
            elif identifier == _TRACKS:
                tracks_end = stream.position + (size or 0)
            elif identifier in _ENTERED:
                pass
            elif size is None or (size > _LARGEST_ELEMENT and identifier in _BLOCKS):
                raise ValueError("no such element is that large")
            elif identifier in _BLOCKS:
                owner, length = _variable(stream, 8)
                seconds = (cluster_time + int.from_bytes(_exactly(stream, 3)[:2], signed=True)) * scale
                scan.first_block = scan.first_block or stream.position
                packet = _exactly(stream, size - length - 3)
                # The stream's CRC is that of the cluster so far.
                blocks.update(repr((stream.position, seconds, stream.crc)).encode())
                scan.after_last_block = stream.position
                if owner ^ 1 << 7 * length == track:
                    scan.frames += 1
                    if slice_crc(packet):
                        scan.bad.append(seconds)
            else:
                value = _exactly(stream, min(size, CHUNK))
                for left in range(size - CHUNK, 0, -CHUNK):
                    _exactly(stream, min(left, CHUNK))
                if stream.position <= tracks_end:  # a corrected field order or shape makes it another master
                    blocks.update(value)
                if identifier == _CRC and stream.position < cluster_end and stated_crc is None:
                    stated_crc = int.from_bytes(value, "little")
                    stream.crc = 0  # it covers the rest of the cluster
                elif identifier == _CLUSTER_TIME:
                    cluster_time = int.from_bytes(value[:8])
                elif identifier == _TIME_SCALE:
                    scale = int.from_bytes(value[:8]) / 1e9
                elif identifier == _TRACK_NUMBER:
                    number = int.from_bytes(value)
                elif track is None and _is_ffv1(identifier, value):
                    track = number
            if stated_crc is not None and stream.position >= cluster_end:
                scan.checked_clusters += 1
                if stream.crc != stated_crc:
                    scan.bad_clusters.append((cluster_time * scale, max(seconds, cluster_time * scale)))
                stated_crc = None
            identifier, size = read_heading(stream)
    except EOFError:
        pass  # whether the file ends where it should is another check's question
    except ValueError:
        scan.lost_at = seconds
    scan.blocks = blocks.hexdigest()
    return None if track is None else scan


def _is_ffv1(identifier: int, value: bytes) -> bool:
    if identifier == _CODEC:
        return value[:6] == b"V_FFV1"
    # Older files give the codec as Video for Windows does, by four letters in a bitmap header.
    return identifier == _CODEC_PRIVATE and value[16:20] == b"FFV1"


def _exactly(stream: Readable, size: int) -> bytes:
    if size < 0:
        raise ValueError("an element is smaller than its own heading")
    if len(data := stream.read(size)) < size:
        raise EOFError
    return data


def _variable(stream: Readable, longest: int) -> tuple[int, int]:
    first = _exactly(stream, 1)
    length = 9 - first[0].bit_length()
    if length > longest:
        raise ValueError("not an EBML number")
    return int.from_bytes(first + _exactly(stream, length - 1)), length


def read_through(path: Path, algorithms: Iterable[str]) -> tuple[Fixity, SliceScan | None]:
    """A file's digests and, from the same read, the CRCs of FFV1 in Matroska."""
    with files.naming(path), path.open("rb") as file:
        volumes.bypass_cache(file)
        reader = HashingReader(file, algorithms)
        scan = scan_slices(ChunkReader(chunks(reader)))  # large reads are hashed in the background
        return reader.finish(), scan


def around_blocks(path: Path, blocks: str) -> bytes | None:
    """Return what a file has before its first block and after its last, if those blocks have this digest."""
    scan = read_through(path, ())[1]
    if (
        scan is None
        or scan.blocks != blocks
        or path.stat().st_size - scan.after_last_block > _LARGEST_ELEMENT
    ):
        return None
    with files.naming(path), path.open("rb") as file:
        start = file.read(scan.first_block)
        file.seek(scan.after_last_block)
        return start + file.read()


def lacks_attachments(path: Path) -> bool:
    """Return whether a file is Matroska, and its list of contents names no attachments.

    That list is at its start, or at its end where mkvpropedit had no room for it.
    """
    with path.open("rb") as file:
        start = file.read(_CONTENTS_BYTES)
        file.seek(max(path.stat().st_size - _CONTENTS_BYTES, 0))
        return start.startswith(MAGIC) and _ATTACHMENTS_ENTRY not in start + file.read()
