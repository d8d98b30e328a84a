"""Runs the single decode pass, and the few short FFmpeg jobs beside it."""

import hashlib
import json
import re
import shutil
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from math import inf
from pathlib import Path

from avpack.core import activity, files, locks, log
from avpack.core.errors import AvpackError
from avpack.core.events import new_uuid
from avpack.core.findings import Code
from avpack.tools import ffmpeg_args
from avpack.tools.ffmpeg_args import AccessRequest, DecodeRequest
from avpack.tools.probe import Media, Scan, first_frame_scan
from avpack.tools.process import Command, Process, run

_RECEIPT = "decoded.json"
_HEARTBEAT = re.compile(rb"0, +-?\d+, +(-?\d+), +(\d+), +\d+, 0x[0-9a-f]{8}.*")
_TIME_BASE = re.compile(rb"#tb 0: (\d+)/(\d+)")
_OWN_OUTPUTS = re.compile(r"^\[(null|framecrc|framemd5|streamhash|rawvideo|mp4) @")
_LEVEL = re.compile(r"(\d+)\.RMS_level=(-?\d+\.\d+|-inf)")
_DAMAGE = re.compile(rb"Invalid NAL|Invalid data|[Ee]rror while decoding")
_MOST_COMPLAINTS = 100_000
_TOO_MANY_ERRORS = 69  # FFmpeg's exit code when most frames cannot be decoded
_NEARLY_FULL = 1 << 20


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


def decode(request: DecodeRequest, scratch: Path, timeout: float, harmless: Sequence[str] = ()) -> Decoded:
    """Decode, unless an interrupted run left the same finished pass in `scratch`."""
    arguments = ffmpeg_args.decode_pass(request)
    identity = repr((arguments, request.media.size, request.media.path.stat().st_mtime_ns, harmless))
    key = hashlib.sha256(identity.encode(errors="replace")).hexdigest()[:16]
    for receipt in scratch.glob(f"{key}-*/{_RECEIPT}"):
        saved = json.loads(receipt.read_bytes())
        return Decoded(
            receipt.parent, saved["frames"], saved["seconds"], tuple(map(tuple, saved["complaints"]))
        )
    files.remove(scratch)
    # A new name each time: the FFmpeg of a killed run may not have noticed yet.
    folder = scratch / f"{key}-{new_uuid()[:8]}"
    decoded = run_with_heartbeat("Decoding", arguments, request.media, folder, timeout, harmless)
    for output in folder.iterdir():
        with output.open("r+b") as file:
            files.flush(file, keep_cached=True)
    files.write_whole(folder / _RECEIPT, json.dumps(asdict(decoded), default=str).encode())
    return decoded


def run_with_heartbeat(
    step: str, arguments: list[str], media: Media, folder: Path, timeout: float, harmless: Sequence[str] = ()
) -> Decoded:
    files.make_folder(folder)
    activity.begin(step, media.size)
    bytes_per_second = media.size / media.duration if media.duration else 0
    command = Command("FFmpeg", arguments, media.path, timeout, folder)
    frames, seconds, tick, last_words = 0, 0.0, Fraction(0), ""
    said: list[tuple[float, str]] = []
    with Process(command, media.feed(), merge_errors=True) as process:
        for line in _lines(process):
            if beat := _HEARTBEAT.search(line):
                reached = max(float((int(beat[1]) + max(int(beat[2]), 1)) * tick), seconds)
                activity.advance(int((reached - seconds) * bytes_per_second))
                frames, seconds = frames + 1, reached
            elif base := _TIME_BASE.search(line):
                tick = Fraction(int(base[1]), int(base[2]))
            elif not line.startswith(b"#") and not _OWN_OUTPUTS.match(text := line.decode(errors="replace")):
                if text and len(said) < _MOST_COMPLAINTS:
                    log.write(f"FFmpeg said, at {seconds:.2f} s: {text}")
                text = re.sub(r"\[[^\]]*\] ", "", text).strip()
                if text and not any(message in text for message in harmless):
                    last_words = "\n".join([*last_words.splitlines()[-2:], text])
                    if len(said) < _MOST_COMPLAINTS:
                        said.append((seconds, text))
    # Filters that write files do not report a full disk.
    if shutil.disk_usage(folder).free < _NEARLY_FULL or "No space left on device" in last_words:
        raise command.failed("No space left on device")
    if process.status != _TOO_MANY_ERRORS:
        process.errors = last_words
        process.require_success()
    return Decoded(folder, frames, seconds, tuple(said))


def make_access_copy(media: Media, request: AccessRequest, folder: Path, timeout: float) -> Path:
    run_with_heartbeat(
        "Making an access copy", ffmpeg_args.access_copy(media, request), media, folder, timeout
    )
    return folder / ffmpeg_args.ACCESS


def still(media: Media, seconds: float, width: int, timeout: float) -> bytes | None:
    """One picture as RGB, or None where the file has none to give at that time."""
    assert media.video
    width, height = ffmpeg_args.picture_size(media.video, width)
    if media.frames:
        number = min(int(seconds * media.video.rate + 0.5), len(media.frames) - 1)
        media = replace(media, frames=media.frames[number : number + 1])
    # Seeking gives the first frame from that time on, and container times are rounded.
    arguments = ffmpeg_args.still(media, max(seconds - 0.002, 0), width)
    pixels, _ = run(Command("FFmpeg", arguments, media.path, timeout), media.feed())
    return pixels if len(pixels) == 3 * width * height else None


def field_order(media: Media, *, may_be_unflagged: bool, timeout: float) -> Scan:
    """From the picture's flags, else the container's, else from a short sample of the picture."""
    if not media.video or media.frames:
        return "progressive"
    for scan in (first_frame_scan(media, timeout), media.video.scan):
        if scan != "unknown":
            return scan
    if not may_be_unflagged:
        return "progressive"
    arguments = ffmpeg_args.field_order_sample(media, (media.duration or 0) / 3, 60)
    output, _ = run(Command("FFmpeg", arguments, media.path, timeout))
    votes = Counter(re.findall(rb"multiple\.current_frame=(tff|bff|progressive)", output))
    if votes[b"tff"] + votes[b"bff"] <= votes[b"progressive"]:
        return "progressive"
    return "tff" if votes[b"tff"] > votes[b"bff"] else "bff"


def skim(media: Media, timeout: float) -> tuple[list[float], bool]:
    """Each channel's highest RMS level in any tenth of a second, in dBFS, and whether the file is damaged."""
    levels: dict[tuple[str, str], float] = {}
    with locks.scratch_for(f"skim {media.path}") as folder:
        command = Command("FFmpeg", ffmpeg_args.skim(media), media.path, timeout, folder)
        with Process(command, merge_errors=True) as process:
            damaged = False
            for line in _lines(process):
                if line and not line.startswith(b"#") and not _HEARTBEAT.search(line):
                    log.write(f"FFmpeg said: {line.decode(errors='replace')}")
                    damaged = damaged or bool(_DAMAGE.search(line))
        if process.status < 0:
            process.require_success()
        for printout in folder.iterdir():
            with printout.open(encoding="ascii", errors="replace") as file:
                for found in filter(None, map(_LEVEL.search, file)):
                    channel = printout.name, found[1]
                    levels[channel] = max(levels.get(channel, -inf), float(found[2]))
    return list(levels.values()), bool(damaged or process.status)


def packets(media: Media, timeout: float) -> Iterator[bytes]:
    """The picture stream's bytes, without their container."""
    with Process(Command("FFmpeg", ffmpeg_args.raw_packets(media), media.path, timeout)) as process:
        for chunk in process:
            activity.advance(len(chunk))
            yield chunk
    process.require_success()


def save_first_attachment(path: Path, target: Path, timeout: float) -> None:
    files.make_folder(target.parent)
    arguments = ffmpeg_args.first_attachment(path, target.name)
    target.unlink(missing_ok=True)
    run(Command("FFmpeg", arguments, path, timeout, target.parent))
    if not target.exists():
        message = f"{path.name} has no report attached. It is kept; QC without --quick does not need it."
        raise AvpackError(message, Code.SIDECAR_UNREADABLE, path)


def _lines(process: Process) -> Iterator[bytes]:
    rest = b""
    for chunk in process:
        *whole, rest = (rest + chunk).split(b"\n")
        yield from whole
    yield rest
