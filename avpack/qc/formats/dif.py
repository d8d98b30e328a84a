"""Reads the DIF blocks of 25 Mbit/s DV into a table with a row for each frame.

A frame is 10 sequences (PAL: 12) of 150 blocks of 80 bytes. A sequence is a header, two subcode blocks,
three VAUX blocks, and nine groups of one audio and fifteen video blocks. Data packs are five bytes.
"""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Bytes: TypeAlias = NDArray[np.uint8]
Numbers: TypeAlias = NDArray[np.int64]

BlockTable: TypeAlias = dict[str, Numbers]
"""A column for each thing that is read, with a value for each frame."""

UNSET = -1
_SEQUENCE = 150 * 80
_AUDIO = np.arange(9) * 16 + 6
_TYPES = np.array([0, 1, 1, 2, 2, 2, *[3, *[4] * 15] * 9], np.uint8)
_IS_VIDEO = _TYPES == 4
_PACK_STARTS = np.concatenate(
    [[block * 80 + 6 + 8 * k for block in (1, 2) for k in range(6)],
     [block * 80 + 3 + 5 * k for block in (3, 4, 5) for k in range(15)],
     _AUDIO * 80 + 3]
)  # fmt: skip
_PACKS = _PACK_STARTS[:, None] + np.arange(5)
_AUDIO_ERRORS = (b"\x80\x00" * 36, b"\x80\x80\x00" * 24)  # a block's samples: 16-bit and 12-bit
_BATCH = 2 << 20
_RATES = np.array([48000, 44100, 32000, 0])
_FEWEST_SAMPLES = np.array([[1580, 1452, 1053, 0], [1896, 1742, 1264, 0]])  # in a frame: NTSC, PAL


def read_frames(chunks: Iterable[bytes]) -> BlockTable:
    """The table of a DV stream; empty, if it holds no whole frame."""
    parts = [_measure(frames) for frames in batches(chunks)]
    if not parts:
        return {}
    return {column: np.concatenate([part[column] for part in parts]) for column in parts[0]}


def batches(chunks: Iterable[bytes]) -> Iterator[Bytes]:
    """Frames x sequences x bytes. A tape may change between NTSC and PAL at any frame."""
    waiting = bytearray()
    sequences = 10
    for chunk in chain(chunks, [b""]):
        waiting += chunk
        while len(waiting) >= (_BATCH if chunk else 4):
            if waiting[1:3] == b"\x07\x00" and waiting[0] < 0x20:
                sequences = 12 if waiting[3] & 0x80 else 10
            size = sequences * _SEQUENCE
            count = len(waiting) // size
            if not count:
                break
            frames = np.frombuffer(waiting, np.uint8, count * size).reshape(count, sequences, _SEQUENCE)
            heads = frames[:, 0, :4]
            intact_header = (heads[:, 0] < 0x20) & (heads[:, 1] == 7) & (heads[:, 2] == 0)
            switched = np.flatnonzero(intact_header & ((heads[:, 3] >= 0x80) != (sequences == 12)))
            if len(switched):
                count = int(switched[0])
            waiting = waiting[count * size :]  # a new one, since the frames are a view of the old
            yield frames[:count]


def _measure(frames: Bytes) -> dict[str, Numbers]:
    count, sequences, _ = frames.shape
    blocks = frames.reshape(count, sequences, 150, 80)
    # A block's first four bytes give its type, sequence, number and status.
    heads = blocks.view("<u4")[..., 0].copy()
    in_place = (heads & 0xF0E0) == (_TYPES << 5 | np.arange(sequences, dtype=np.uint32)[:, None] << 12)
    concealed = ((heads >> 28 != 0) & in_place & _IS_VIDEO).sum(axis=2)
    samples = np.ascontiguousarray(blocks[:, :, 6::16, 8:])
    audio_errors = np.logical_or(*(samples.view("V72") == np.void(pattern) for pattern in _AUDIO_ERRORS))
    packs = np.take(frames, _PACKS, axis=2).reshape(count, -1, 5)
    kinds = packs[:, :, 0]
    payloads = np.ascontiguousarray(packs[:, :, 1:]).view(">u4")[:, :, 0].astype(np.int64)
    is_filled = payloads != 0xFFFFFFFF

    def pack(types: tuple[int, ...], mask: int) -> Numbers:
        """Copies in one frame can disagree. Sorted, the middle one is the majority's."""
        present = np.logical_or.reduce([kinds == kind for kind in types]) & is_filled
        copies = present.sum(axis=1)
        ordered = np.sort(np.where(present, payloads & mask, 1 << 32), axis=1)
        return np.where(copies > 0, ordered[np.arange(count), copies // 2], UNSET)

    return {
        "pal": np.full(count, sequences == 12, np.int64),
        "foreign": (~in_place).sum(axis=(1, 2)),
        "concealed": concealed.sum(axis=1),
        "concealed_even": concealed[:, ::2].sum(axis=1),
        "audio_errors": audio_errors.sum(axis=(1, 2, 3)),
        "timecode": pack((0x13,), 0x7F7F7F3F),
        "date": pack((0x62, 0x52), 0x003F1FFF),
        "time": pack((0x63, 0x53), 0x007F7F3F),
        "continues": pack((0x51,), 0x00800000),  # 0 marks the start of a recording
        "audio_rate": pack((0x50,), 0x38),
        "audio_depth": pack((0x50,), 0x07),  # 0 for 16 bits, 1 for 12
        "audio_size": pack((0x50,), 0x3F000000),
        "has_sound": ((samples & 0x7F != 0) & (samples != 0xFF)).any(axis=(1, 2, 3)).astype(np.int64),
        "aspect": pack((0x61,), 0x00070000),
    }


def decimal(packed: Numbers, byte: int, mask: int = 0xFF) -> Numbers:
    """The binary-coded decimal in byte 1 to 4 of a pack."""
    value = (packed >> 8 * (4 - byte)) & mask
    return (value >> 4) * 10 + (value & 15)


def frame_seconds(table: BlockTable) -> NDArray[np.float64]:
    """How long each frame lasts."""
    return np.where(table["pal"], 1 / 25, 1001 / 30000)


def sound_rates(table: BlockTable) -> Numbers:
    """The sample rate of each frame; 0 where it has no sound."""
    return np.asarray(_RATES[_rate_codes(table)])


def sound_counts(table: BlockTable) -> Numbers:
    """How many samples each channel has in each frame."""
    fewest = _FEWEST_SAMPLES[table["pal"], _rate_codes(table)]
    return np.where(fewest > 0, fewest + (table["audio_size"] >> 24), 0)


def is_wide(table: BlockTable) -> Numbers:
    """1 for a frame of 16:9, 0 for 4:3, and UNSET where it does not say."""
    aspect = table["aspect"]
    return np.where(aspect == UNSET, UNSET, np.isin(aspect >> 16, (1, 2, 7)))


def _rate_codes(table: BlockTable) -> Numbers:
    is_known = (table["audio_rate"] != UNSET) & (table["audio_depth"] <= 1)
    return np.where(is_known, np.minimum(table["audio_rate"] >> 3, 3), 3)
