"""Measures frames as they come from the decoder, on all cores, in a bounded amount of memory."""

import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from avpack.core.qc_rules import Qc
from avpack.qc.measure import columns, digests, fields, likeness, lines, signalstats, tones
from avpack.qc.measure.frames import Frames
from avpack.qc.measure.lines import Levels, Window
from avpack.tools.pixel_formats import Planar

Planes = tuple[NDArray[Any], NDArray[Any], NDArray[Any]]

_BATCH_BYTES = 3 << 20
_LARGEST_BATCH = 14 << 20  # eight frames of 10-bit PAL
_MOST_IN_A_BATCH = 64
_ALL_BUFFERS = 64 << 20
_SUMMARIZED_TOGETHER = 96
_SMALLEST = (48, 32)  # a picture narrower or lower than this has too few lines to judge


@dataclass(frozen=True)
class _Measured:
    statistics: NDArray[np.float64]
    sums: NDArray[np.float32]
    blocks: NDArray[np.float32]
    tones: NDArray[np.float32]
    digests: bytes


class PictureMeter:
    """For each frame, writes a row of QCTools values, a row of field measures and an MD5, each to its own file."""

    def __init__(
        self,
        layout: Planar,
        limits: Qc,
        statistics: IO[bytes],
        field_rows: IO[bytes] | None,
        digest_rows: IO[bytes] | None,
    ) -> None:
        self._layout = layout
        self._limits = limits
        self._statistics = statistics
        self._digest_rows = digest_rows
        self._field_rows = (
            field_rows if (layout.width >= _SMALLEST[0] and layout.height >= _SMALLEST[1]) else None
        )
        self._table = signalstats.polar_table(layout.bits)
        self._window = window = _inside(layout, limits)
        across, down = layout.chroma_shifts
        self._chroma_window = Window(
            window.top >> down, window.bottom >> down, window.left >> across, window.right >> across
        )
        dark, bright, clipped = (
            round(min(max(level, 0), 255))
            for level in (limits.range.low, limits.range.high, limits.range.clipped)
        )
        self._levels = Levels(
            dark,
            bright,
            clipped,
            round(limits.dropout.contrast),
            max(round(limits.dropout.pixels * layout.width / 720), 8),
        )
        self._batch_size = _batch_size(layout)
        workers = min(os.cpu_count() or 1, max(_ALL_BUFFERS // (self._batch_size * layout.size) - 2, 2))
        self._pool = ThreadPoolExecutor(workers, "measure")
        self._most_pending = workers
        # A batch is in use until the next one, which is compared with its last frame, has been measured.
        self._buffers = deque(np.empty((self._batch_size, layout.size), np.uint8) for _ in range(workers + 2))
        self._filled = 0
        self._before: NDArray[np.uint8] | None = None
        self._pending: deque[Future[_Measured]] = deque()
        self._waiting: list[_Measured] = []
        self._last: _Measured | None = None

    def add(self, fill: Callable[[memoryview], None]) -> None:
        """Take the next frame, which `fill` writes into the buffer that it is given."""
        fill(self._buffers[0][self._filled].data)
        self._filled += 1
        if self._filled == self._batch_size:
            self._submit()

    def finish(self) -> None:
        """Wait for the last frames. A kernel's failure is raised here, or in `add`."""
        if self._filled:
            self._submit()
        while self._pending:
            self._collect()
        self._summarize()

    def close(self) -> None:
        """Stop the workers."""
        self._pool.shutdown(cancel_futures=True)

    def _submit(self) -> None:
        batch = self._buffers[0][: self._filled]
        self._pending.append(self._pool.submit(self._measure, batch, self._before))
        self._before = batch[-1]
        self._filled = 0
        self._buffers.rotate(-1)
        while len(self._pending) > self._most_pending:
            self._collect()

    def _collect(self) -> None:
        measured = self._pending.popleft().result()
        self._statistics.write(measured.statistics.tobytes())
        if self._digest_rows:
            self._digest_rows.write(measured.digests)
        self._waiting.append(measured)
        if len(self._waiting) * self._batch_size >= _SUMMARIZED_TOGETHER:
            self._summarize()

    def _summarize(self) -> None:
        waiting, self._waiting = self._waiting, []
        if not waiting or self._field_rows is None:
            return
        before = self._last or waiting[0]
        place = slice(-1, None) if self._last else slice(0, 1)
        sums = np.concatenate([before.sums[place], *(each.sums for each in waiting)])
        blocks = np.concatenate([before.blocks[place], *(each.blocks for each in waiting)])
        if self._last is None:
            sums[1, lines.DETAIL_BEFORE] = 0  # the first frame was compared with itself
        layout = self._layout
        blocks = blocks.reshape(len(blocks), 4, -1)
        all_tones = np.concatenate([each.tones for each in waiting])
        frames = Frames(sums, blocks, all_tones, self._window, layout.width, layout.height)
        self._field_rows.write(fields.summarize(frames, self._limits).tobytes())
        self._last = waiting[-1]

    def _measure(self, batch: NDArray[np.uint8], frame_before: NDArray[np.uint8] | None) -> _Measured:
        window, bits, count = self._window, self._layout.bits, len(batch)
        with_lines = count if self._field_rows else 0
        measured = _Measured(
            np.zeros((count, len(columns.STATISTICS))),
            np.zeros((with_lines, lines.MEASURES, window.bottom - window.top), np.float32),
            np.zeros((with_lines, 4, lines.BLOCK_ROWS, lines.BLOCK_COLUMNS), np.float32),
            np.zeros((with_lines, len(columns.TONES)), np.float32),
            digests.of_frames(batch) if self._digest_rows else b"",
        )
        workspace = likeness.workspace(self._layout.width, bits)
        before = self._planes(batch[0] if frame_before is None else frame_before)
        luma_before = self._eight_bits(before[0]) if with_lines else before[0]
        for number, frame in enumerate(batch):
            planes, row = self._planes(frame), measured.statistics[number]
            signalstats.signalstats(planes, before, bits, self._table, row)
            likeness.likeness(planes, bits, workspace, row[len(columns.SIGNALSTATS) :])
            if with_lines:
                luma = self._eight_bits(planes[0])
                lines.changes(planes[0], before[0], bits, window, measured.sums[number])
                lines.line_sums(luma, luma_before, window, self._levels, measured.sums[number])
                self._take_blocks(luma, planes, measured.blocks[number])
                tones.ends(luma, luma_before, window, measured.tones[number])
                measured.tones[number, -1] = tones.hue_turn(planes[1:], before[1:], bits, self._chroma_window)
                luma_before = luma
            before = planes
        return measured

    def _take_blocks(self, luma: NDArray[np.uint8], planes: Planes, out: NDArray[np.float32]) -> None:
        layout, window, inside = self._layout, self._window, self._chroma_window
        for field in (0, 1):
            lines.block_means(luma, window, field, 2, out[field])
        step = 3 if inside.bottom - inside.top > 8 * lines.BLOCK_ROWS else 1
        for plane in (1, 2):
            lines.block_means(planes[plane], inside, 0, step, out[plane + 1])
        out[2:] /= 1 << layout.bits - 8

    def _eight_bits(self, plane: NDArray[Any]) -> NDArray[np.uint8]:
        if self._layout.bits == 8:
            return plane
        result = np.empty(plane.shape, np.uint8)
        lines.eight_bits(plane, self._layout.bits, result)
        return result

    def _planes(self, frame: NDArray[np.uint8]) -> Planes:
        layout = self._layout
        samples = frame if layout.bits == 8 else frame.view("<u2")
        luma_size = layout.width * layout.height
        u, v = samples[luma_size:].reshape(2, *layout.chroma_shape)
        return samples[:luma_size].reshape(layout.height, layout.width), u, v


def _batch_size(layout: Planar) -> int:
    """Whole groups of the frames that are hashed side by side, unless a group is too large to hold."""
    group = digests.SIDE_BY_SIDE
    if group * layout.size > _LARGEST_BATCH:
        return 1
    return min(max(_BATCH_BYTES // (group * layout.size), 1) * group, _MOST_IN_A_BATCH)


def _inside(layout: Planar, limits: Qc) -> Window:
    borders = limits.borders
    side = max(round(layout.width * borders.sides), 4)
    top = max(round(layout.height * borders.top / 2), 1) * 2
    bottom = (layout.height - max(round(layout.height * borders.bottom), 2)) // 2 * 2
    return Window(top, max(bottom, top), side, layout.width - side)
