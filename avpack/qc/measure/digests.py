"""The MD5 of each frame.

One MD5 is a chain in which each step waits for the last, so hashlib leaves most of a core idle. Here eight frames
go through the steps of RFC 1321 side by side, which the compiler vectorizes. No Python library offers that.
"""

import hashlib
import math
import sys
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from avpack.qc.measure.compiler import kernel, unrolled

Words: TypeAlias = NDArray[np.uint32]
State: TypeAlias = tuple[Any, Any, Any, Any]

SIDE_BY_SIDE = 8

_START = np.array([0x67452301, 0xEFCDAB89, 0x98BADCFE, 0x10325476], np.uint32)
_SINES = np.array([int(abs(math.sin(step + 1)) * 2**32) for step in range(64)], np.uint32)
_TURNS = np.repeat([[7, 12, 17, 22], [5, 9, 14, 20], [4, 11, 16, 23], [6, 10, 15, 21]], 4, axis=0)
_TURNS = _TURNS.astype(np.uint32).ravel()
_WORDS = np.concatenate(
    [(stride * np.arange(16) + first) % 16 for stride, first in ((1, 0), (5, 1), (3, 5), (7, 0))]
)


def of_frames(frames: NDArray[np.uint8]) -> bytes:
    """Sixteen bytes for each row."""
    digests = []
    for start in range(0, len(frames), SIDE_BY_SIDE):
        group = frames[start : start + SIDE_BY_SIDE]
        fits = len(group) == SIDE_BY_SIDE and group.shape[1] % 4 == 0
        digests.append(_side_by_side(group) if fits and _is_right_here() else _one_by_one(group))
    return b"".join(digests)


def _one_by_one(frames: NDArray[np.uint8]) -> bytes:
    return b"".join(hashlib.md5(frame.data, usedforsecurity=False).digest() for frame in frames)


@cache
def _is_right_here() -> bool:
    """The kernel is compiled on each machine, and its hashes are kept for good. So it is tried before use."""
    sample = (np.arange(SIDE_BY_SIDE * 252) ** 2 % 251).astype(np.uint8).reshape(SIDE_BY_SIDE, -1)
    return sys.byteorder == "little" and _side_by_side(sample) == _one_by_one(sample)


def _side_by_side(frames: NDArray[np.uint8]) -> bytes:
    size = frames.shape[1]
    padding = b"\x80" + bytes((55 - size) % 64) + (8 * size).to_bytes(8, "little")
    paddings = np.tile(np.frombuffer(padding, np.uint8), (len(frames), 1))
    ends = np.hstack([frames[:, size // 64 * 64 :], paddings])
    states = np.repeat(_START[:, None], len(frames), axis=1)
    _add_blocks(frames.view(np.uint32), states)
    _add_blocks(ends.view(np.uint32), states)
    return states.T.tobytes()


@kernel
def _add_blocks(frames: Words, states: Words) -> None:
    """Every whole block of 16 words. A frame has a row of `frames`, and a column of `states`."""
    block = np.empty(16 * SIDE_BY_SIDE, np.uint32)
    for number in range(frames.shape[1] // 16):
        for frame in range(len(frames)):
            for word in range(16):
                block[word * SIDE_BY_SIDE + frame] = frames[frame, 16 * number + word]
        for frame in range(states.shape[1]):
            state = states[0, frame], states[1, frame], states[2, frame], states[3, frame]
            # Written out, here and below: the compiler vectorizes only a loop with no other loop left in it.
            state = _round(state, block, frame, 0)
            state = _round(state, block, frame, 16)
            state = _round(state, block, frame, 32)
            a, b, c, d = _round(state, block, frame, 48)
            states[0, frame] += a
            states[1, frame] += b
            states[2, frame] += c
            states[3, frame] += d


@unrolled
def _round(state: State, block: Words, frame: int, first: int) -> State:
    state = _four_steps(state, block, frame, first)
    state = _four_steps(state, block, frame, first + 4)
    state = _four_steps(state, block, frame, first + 8)
    return _four_steps(state, block, frame, first + 12)


@unrolled
def _four_steps(state: State, block: Words, frame: int, first: int) -> State:
    a, b, c, d = state
    for offset in range(4):
        step = first + offset
        if step < 16:
            mixed = (b & c) | (~b & d)
        elif step < 32:
            mixed = (b & d) | (c & ~d)
        elif step < 48:
            mixed = b ^ c ^ d
        else:
            mixed = c ^ (b | ~d)
        # NumPy's functions keep to 32 bits, where Numba's operators would widen.
        known = np.add(np.add(a, _SINES[step]), block[_WORDS[step] * SIDE_BY_SIDE + frame])
        total, turn = np.add(known, np.uint32(mixed)), _TURNS[step]
        turned = np.bitwise_or(np.left_shift(total, turn), np.right_shift(total, np.uint32(32 - turn)))
        a, b, c, d = d, np.add(b, turned), b, c
    return a, b, c, d
