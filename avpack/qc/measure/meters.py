"""Hands each frame and each block of sound from the decoder's pipe to its meter."""

import io
import struct
from contextlib import ExitStack
from pathlib import Path
from typing import IO, TYPE_CHECKING

from avpack.core import files
from avpack.core.qc_rules import Qc
from avpack.core.version import __version__
from avpack.qc.measure import columns
from avpack.qc.measure.sound_meter import SoundMeter
from avpack.tools.ffmpeg_args import DecodeRequest
from avpack.tools.nut import NutError, NutReader

if TYPE_CHECKING:
    from avpack.qc.measure.picture_meter import PictureMeter

_UNKNOWN_LENGTH = 12 * 3600


class Meters:
    """All meters of one decode. `by_line` asks for the measures of lines and fields too."""

    def __init__(self, request: DecodeRequest, limits: Qc, *, by_line: bool) -> None:
        self._request = request
        self._limits = limits
        self._by_line = by_line
        self._frames = 0
        self._broken: str | None = None
        kept = (columns.STATISTICS, columns.FIELDS, columns.SOUND)
        self.identity = repr((__version__, limits, by_line, request.recipe, request.hash_formats, kept))

    def shortfall(self, frames: int) -> str | None:
        """Why the measurements are not of all that was decoded, if they are not."""
        if self._broken:
            return f"the stream of its pictures and sound broke off ({self._broken})"
        if self._request.media.video and self._frames != frames:
            return f"{frames:,} frames were decoded, but {self._frames:,} were measured"
        return None

    def measure(self, folder: Path, pipe: io.BufferedIOBase) -> None:
        """Read the pipe to its end."""
        with ExitStack() as stack:

            def output(name: str) -> IO[bytes]:
                stack.enter_context(files.naming(folder / name))
                return stack.enter_context((folder / name).open("wb"))

            request = self._request
            picture = None
            if request.media.video:
                rows = output(columns.FIELDS_FILE) if self._by_line else None
                digests = output(columns.DIGESTS_FILE) if request.hashes_as_measured else None
                picture = self._picture_meter(output(columns.STATISTICS_FILE), rows, digests)
                stack.callback(picture.close)
            longest = (request.media.duration or _UNKNOWN_LENGTH) + 60
            sounds = []
            for number, sound in enumerate(request.sounds):
                samples = output(columns.samples_file(number)) if request.recipe else None
                rows = output(columns.sound_file(number))
                sounds.append(
                    SoundMeter(
                        sound.rate,
                        sound.track.channels,
                        self._limits.sound,
                        rows,
                        samples,
                        longest,
                        has_headroom=sound.track.has_headroom,
                    )
                )
            try:
                self._read(NutReader(pipe), picture, sounds, output(columns.TIMES_FILE))
            except NutError as error:  # FFmpeg's own end, if it has failed, says more
                self._broken = str(error)
            for meter in (picture, *sounds):
                if meter:
                    meter.finish()

    def _picture_meter(
        self, statistics: IO[bytes], field_rows: IO[bytes] | None, digests: IO[bytes] | None
    ) -> "PictureMeter":
        from avpack.qc.measure.picture_meter import PictureMeter  # with Numba

        assert self._request.media.video
        layout = self._request.media.video.measured
        return PictureMeter(layout, self._limits, statistics, field_rows, digests)

    def _read(
        self, reader: NutReader, picture: "PictureMeter | None", sounds: list[SoundMeter], times: IO[bytes]
    ) -> None:
        video = self._request.media.video
        frame_size = video.measured.size if video else 0
        for packet in reader:
            if picture and packet.stream == 0:
                if packet.size != frame_size:
                    raise NutError(f"a frame has {packet.size:,} bytes, not {frame_size:,}")
                picture.add(reader.fill)
                times.write(struct.pack("d", packet.seconds))
                self._frames += 1
            else:
                data = bytearray(packet.size)
                reader.fill(memoryview(data))
                sounds[packet.stream - bool(picture)].add(packet.seconds, data)
