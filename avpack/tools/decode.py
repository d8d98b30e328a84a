"""Runs the single decode pass, and the few short FFmpeg jobs beside it."""

import hashlib
import io
import json
import re
import shutil
from array import array
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Protocol

from avpack.core import activity, files, locks, log
from avpack.core.errors import AvpackError
from avpack.core.events import new_uuid
from avpack.core.findings import Code
from avpack.tools import ffmpeg_args, filters
from avpack.tools.ffmpeg_args import DecodeRequest
from avpack.tools.heartbeat import Heartbeat
from avpack.tools.media import Media
from avpack.tools.process import Command, Process, run

HEARTBEATS = "heartbeats.txt"
"""In the working folder: FFmpeg's line for each frame, with its number and duration."""

_RECEIPT = "decoded.json"
_OWN_OUTPUTS = re.compile(
    r"^\[(null|nut|framecrc|framemd5|streamhash|rawvideo|mp4|webvtt|libx264|Closed [cC]aption|cc_dec|[avs]ost#|out#)"
)
_LABELS = re.compile(r"\[[^\]]*\] ?")
_LEVEL = re.compile(rb"(\d+)\.RMS_level=(-?\d+\.\d+|-inf)")
_DAMAGE = re.compile(r"Invalid NAL|Invalid data|[Ee]rror while decoding")
_MOST_COMPLAINTS = 100_000
_TOO_MANY_ERRORS = 69  # FFmpeg's exit code when most frames cannot be decoded
_NEARLY_FULL = 1 << 20


class Meters(Protocol):
    """Whatever measures the raw picture and sound of a decode."""

    identity: str
    """Changes with anything that the measurements depend on."""

    def measure(self, folder: Path, pipe: io.BufferedIOBase) -> None:
        """Read the pipe to its end, and write the measurements into the folder."""

    def shortfall(self, frames: int) -> str | None:
        """Why the measurements are not of all that was decoded, if they are not."""


@dataclass(frozen=True)
class Decoded:
    """A finished pass. Its measurements are files in `folder`, so memory does not follow tape length."""

    folder: Path
    frames: int
    seconds: float
    complaints: tuple[tuple[float, str], ...]
    """What the decoder said, with the time it had reached."""

    def audio_md5(self) -> tuple[str, ...]:
        """The digest of all samples of each sound track."""
        path = self.folder / ffmpeg_args.AUDIO_HASHES
        if not self.frames or not path.exists():
            return ()
        return tuple(re.findall(r"MD5=(\w+)", path.read_text("ascii")))


def decode(
    request: DecodeRequest, scratch: Path, timeout: float, harmless: Sequence[str], meters: Meters
) -> Decoded:
    """Decode, unless an interrupted run left the same finished pass in `scratch`."""
    media, arguments = request.media, ffmpeg_args.decode_pass(request)
    identity = repr((arguments, media.size, media.path.stat().st_mtime_ns, harmless, meters.identity))
    key = hashlib.sha256(identity.encode(errors="replace")).hexdigest()[:16]
    for receipt in scratch.glob(f"{key}-*/{_RECEIPT}"):
        saved = json.loads(receipt.read_bytes())
        return Decoded(
            receipt.parent, saved["frames"], saved["seconds"], tuple(map(tuple, saved["complaints"]))
        )
    files.remove(scratch)
    # A new name each time: the FFmpeg of a killed run may not have noticed yet.
    folder = scratch / f"{key}-{new_uuid()[:8]}"
    if frame_list := ffmpeg_args.frame_list(media):
        files.write_bytes(folder / ffmpeg_args.FRAME_LIST, frame_list)
    decoded = run_with_heartbeat("Decoding", arguments, media, folder, timeout, harmless, meters)
    for output in folder.iterdir():
        with output.open("r+b") as file:
            files.flush(file, keep_cached=True)
    files.write_whole(folder / _RECEIPT, json.dumps(asdict(decoded), default=str).encode())
    return decoded


def run_with_heartbeat(
    step: str,
    arguments: list[str],
    media: Media,
    folder: Path,
    timeout: float,
    harmless: Sequence[str] = (),
    meters: Meters | None = None,
) -> Decoded:
    """Run an FFmpeg that prints a line for each frame, with `folder` as its working folder."""
    files.make_folder(folder)
    activity.begin(step, media.size)
    command = Command("FFmpeg", arguments, media.path, timeout, folder)
    heard = _Complaints(harmless)
    consume = partial(meters.measure, folder) if meters else None
    with (
        files.naming(folder / HEARTBEATS),
        (folder / HEARTBEATS).open("wb") as beats,
        Process(command, media.feed(), merge_errors=True, consume=consume) as process,
    ):
        heartbeat = Heartbeat(beats)
        for complaint in heartbeat.complaints(_with_progress(process, heartbeat, media)):
            heard.take(complaint, heartbeat.seconds)
    process.errors = "; ".join(heard.last_words)
    # Filters that write files do not report a full disk.
    if shutil.disk_usage(folder).free < _NEARLY_FULL or "No space left on device" in process.errors:
        raise command.failed("No space left on device")
    if process.status != _TOO_MANY_ERRORS:
        process.require_success()
    if meters and (shortfall := meters.shortfall(heartbeat.frames)) and not process.status:
        raise command.failed(shortfall)
    return Decoded(folder, heartbeat.frames, heartbeat.seconds, tuple(heard.of_the_master))


def _with_progress(output: Iterable[bytes], heartbeat: Heartbeat, media: Media) -> Iterator[bytes]:
    bytes_per_second = media.size / media.duration if media.duration else 0
    for chunk in output:
        before = heartbeat.seconds
        yield chunk
        activity.advance(int((heartbeat.seconds - before) * bytes_per_second))


class _Complaints:
    """Sorts what FFmpeg says: harmless, about one of our outputs, or about the master."""

    def __init__(self, harmless: Sequence[str]) -> None:
        self.of_the_master: list[tuple[float, str]] = []
        self.last_words: deque[str] = deque(maxlen=4)
        self._harmless = harmless
        self._logged = 0

    def take(self, complaint: str, seconds: float) -> None:
        self._logged += 1
        if self._logged <= _MOST_COMPLAINTS:
            log.write(f"FFmpeg said, at {seconds:.2f} s: {complaint}")
        text = _LABELS.sub("", complaint).strip()
        if not text or any(message in text for message in self._harmless):
            return
        self.last_words.append(text)
        if not _OWN_OUTPUTS.match(complaint) and len(self.of_the_master) < _MOST_COMPLAINTS:
            self.of_the_master.append((seconds, text))


def join_copy(arguments: list[str], master: Path, folder: Path, timeout: float) -> None:
    """Run the FFmpeg that finishes an access copy."""
    activity.begin("Finishing the access copy")
    _, process = run(Command("FFmpeg", arguments, master, timeout, folder))
    process.errors = "; ".join(_LABELS.sub("", process.errors).splitlines()[-4:])
    process.require_success()


def still(media: Media, seconds: float, width: int, timeout: float) -> bytes | None:
    """One picture as RGB, or None where the file has none to give at that time."""
    assert media.video
    width, height = filters.picture_size(media.video, width)
    if media.frames:
        number = min(int(seconds * media.video.rate + 0.5), len(media.frames) - 1)
        media = replace(media, frames=media.frames[number : number + 1])
    # Seeking gives the first frame from that time on, and container times are rounded.
    arguments = ffmpeg_args.still(media, max(seconds - 0.002, 0), width)
    pixels, _ = run(Command("FFmpeg", arguments, media.path, timeout))
    return pixels if len(pixels) == 3 * width * height else None


def skim(media: Media, timeout: float) -> tuple[list[Sequence[float]], bool]:
    """Each channel's RMS level in each tenth of a second, in dBFS, and whether the file is damaged."""
    levels: dict[tuple[int, str], array[float]] = defaultdict(lambda: array("f"))
    with locks.scratch_for(f"skim {media.path}") as folder:
        command = Command("FFmpeg", ffmpeg_args.skim(media), media.path, timeout, folder)
        with Process(command, merge_errors=True) as process:
            damaged = False
            for complaint in Heartbeat().complaints(process):
                log.write(f"FFmpeg said: {complaint}")
                damaged = damaged or bool(_DAMAGE.search(complaint))
        if process.status < 0:
            process.require_success()
        for track in range(len(media.audio)):
            with (
                suppress(FileNotFoundError),
                (folder / ffmpeg_args.levels_file(track)).open("rb") as printout,
            ):
                for found in filter(None, map(_LEVEL.search, printout)):
                    levels[track, found[1].decode()].append(float(found[2]))
    return list(levels.values()), bool(damaged or process.status)


def packets(media: Media, timeout: float) -> Iterator[bytes]:
    """The picture stream's bytes, without their container."""
    with Process(Command("FFmpeg", ffmpeg_args.raw_packets(media), media.path, timeout)) as process:
        for chunk in process:
            activity.advance(len(chunk))
            yield chunk
    process.require_success()


def save_first_attachment(path: Path, target: Path, timeout: float) -> None:
    """Take the report out of a .qctools.mkv."""
    files.make_folder(target.parent)
    arguments = ffmpeg_args.first_attachment(path, target.name)
    target.unlink(missing_ok=True)
    run(Command("FFmpeg", arguments, path, timeout, target.parent))
    if not target.exists():
        message = f"{path.name} has no report attached. It is kept; QC without --quick does not need it."
        raise AvpackError(message, Code.SIDECAR_UNREADABLE, path)
