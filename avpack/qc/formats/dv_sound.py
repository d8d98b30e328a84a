"""Takes the sound out of DV frames, so that it keeps its pitch and stays in step with the picture.

FFmpeg reads the whole tape at the rate of its first frame, closes up frames that have no sound, and
in most containers does not look into the frames at all.
"""

import struct
from collections.abc import Iterable
from contextlib import ExitStack
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from avpack.core import files
from avpack.qc.formats import dif
from avpack.qc.formats.dif import BlockTable, Bytes

Samples = NDArray[np.float32]

_IN_STEP = 0.002  # seconds; unlocked sound strays by a quarter of this from frame to frame
_NOTICEABLE = 0.04
_TAPS = np.arange(-11, 13)


def is_irregular(table: BlockTable) -> bool:
    """Whether the sound changes its form, has holes, or drifts from the picture."""
    rates, counts = dif.sound_rates(table), dif.sound_counts(table)
    if len(np.unique(rates)) > 1 or len(np.unique(table["audio_depth"])) > 1:
        return True
    drift = np.cumsum(counts / np.maximum(rates, 1) - dif.frame_seconds(table))
    return bool(rates[0] and abs(drift).max() > _NOTICEABLE)


def extract(chunks: Iterable[bytes], table: BlockTable, folder: Path) -> list[Path]:
    """A stereo file for each pair of channels. Only 12-bit sound has a second pair."""
    rates = dif.sound_rates(table)
    rate = int(np.bincount(rates[rates > 0]).argmax())
    pairs = 2 if (table["audio_depth"][rates > 0] == 1).any() else 1
    paths = [folder / f"dv-sound-{pair + 1}.au" for pair in range(pairs)]
    counts, ends = dif.sound_counts(table), np.cumsum(dif.frame_seconds(table))
    forms = rates * 2 + (table["audio_depth"] == 1)
    files.make_folder(folder)
    with ExitStack() as stack, files.naming(folder):
        outputs = [stack.enter_context(path.open("wb")) for path in paths]
        for output in outputs:  # of all sound formats, Sun's alone needs no length in its header
            output.write(struct.pack(">4s5I8x", b".snd", 32, 0xFFFFFFFF, 3, rate, 2))
        first, written = 0, 0
        for batch in dif.batches(chunks):
            changes = np.flatnonzero(np.diff(forms[first : first + len(batch)])) + 1
            for frames in np.split(batch, changes):
                own = slice(first, first + len(frames))
                length = max(round(ends[own.stop - 1] * rate) - written, 0)
                sound = _samples(frames, counts[own], twelve_bit=bool(forms[first] % 2))
                if rates[first] != rate or abs(len(sound) - length) > _IN_STEP * rate:
                    sound = _stretched(sound, length)
                whole = np.clip(np.rint(sound), -32768, 32767).astype(">i2")
                for pair, output in enumerate(outputs):
                    output.write(whole[:, 2 * pair : 2 * pair + 2].tobytes())
                first, written = own.stop, written + len(sound)
    return paths


def _samples(frames: Bytes, counts: dif.Numbers, *, twelve_bit: bool) -> Samples:
    """Samples x four channels. A sample that the deck could not read is zero."""
    half = frames.shape[1] // 2
    places = _places(half, 3 if twelve_bit else 2)
    halves = frames.reshape(len(frames), 2, -1)
    high, low = (halves[:, :, places + byte].astype(np.int32) for byte in (0, 1))
    sound = np.zeros((len(frames), len(places), 4), np.float32)
    if twelve_bit:
        nibbles = halves[:, :, places + 2]
        sound[:, :, 0::2] = _expansion()[high << 4 | nibbles >> 4].transpose(0, 2, 1)
        sound[:, :, 1::2] = _expansion()[low << 4 | nibbles & 15].transpose(0, 2, 1)
    else:
        words = (high << 8 | low).astype(np.int16)
        sound[:, :, :2] = np.where(words == -32768, 0, words).transpose(0, 2, 1)
    return sound[np.arange(len(places)) < counts[:, None]]


@cache
def _places(sequences: int, size: int) -> dif.Numbers:
    """Where each sample lies in its half of a frame. Neighbours lie far apart, so that a dropout spares them."""
    stride = 9 * sequences
    number = np.arange(stride * (72 // size))
    sequence = (number // 3 + 2 * (number % 3)) % sequences
    block = 3 * (number % 3) + number % stride // (3 * sequences)
    return np.asarray((sequence * 150 + block * 16 + 6) * 80 + 8 + size * (number // stride))


@cache
def _expansion() -> Samples:
    """From 12 bits to 16: the steps double with every 256 codes beyond the first 512."""
    code = np.arange(2048)
    doublings = np.maximum((code >> 8) - 1, 0)
    upward = (code - 256 * doublings) << doublings
    values = np.concatenate([upward, -1 - upward[::-1]]).astype(np.float32)
    values[0x800] = 0
    return values


def _stretched(sound: Samples, length: int) -> Samples:
    """The same sound in this many samples, by a windowed sinc."""
    result = np.zeros((length, sound.shape[1]), np.float32)
    if len(sound) < 2 or not length:
        return result
    reach = len(_TAPS)
    padded = np.pad(sound, ((reach, reach), (0, 0)), "reflect", reflect_type="odd")
    places, fractions = np.divmod(np.arange(length) * (len(sound) / length), 1)
    band = min(length / len(sound), 1)
    for tap in _TAPS:
        distance = (tap - fractions).astype(np.float32)
        weight = band * np.sinc(band * distance) * np.cos(np.pi * distance / reach) ** 2
        result += padded[places.astype(np.int64) + tap + reach] * weight[:, None]
    return result
