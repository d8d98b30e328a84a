"""The one decode of a master: what is asked of it, and the evidence and files that it gives."""

from collections.abc import Collection
from dataclasses import replace
from math import inf
from pathlib import Path

from avpack.core import files
from avpack.core.errors import AvpackError, collecting
from avpack.core.findings import Code
from avpack.qc import access_sound, captions, chapters, charts, dv_stream, new_copy, signals, streams
from avpack.qc.evidence import Evidence
from avpack.qc.formats import framemd5, qctools
from avpack.qc.measure import columns
from avpack.qc.measure.field_order import order_of_motion
from avpack.qc.measure.meters import Meters
from avpack.qc.measure.tracks import Track
from avpack.qc.signals import Signals
from avpack.tools import decode, ffmpeg_args
from avpack.tools.ffmpeg_args import DecodeRequest

DECODED_SIDECARS = ("framemd5", "qctools", "graphs", "captions-vtt")
"""The kinds of sidecar that the decode can make."""
ACCESS = "access"
"""Stands beside them for the access copy."""


def from_decode(evidence: Evidence, scratch: Path, make: Collection[str]) -> dict[str, Path]:
    """Returns those of the files named in `make` that it could give."""
    return _Pass(evidence, scratch, make).run()


class _Pass:
    def __init__(self, evidence: Evidence, scratch: Path, make: Collection[str]) -> None:
        self._evidence = evidence
        self._scratch = scratch
        self._make = make
        self._tracks: list[Track | None] = []

    def run(self) -> dict[str, Path]:
        evidence = self._evidence
        media, table = evidence.media, evidence.dv_blocks
        evidence.declared_scan = streams.declared_scan(media, evidence.timeout)
        if table and dv_stream.needs_own_sound(media, table):
            self._take_sound_from_frames()
        request = self._decode(self._first_request())
        if (better := self._corrected(request)) != request:
            request = self._decode(better)
        if media.video:
            motion, declared = order_of_motion(evidence.signals.states), evidence.declared_scan
            evidence.technical["scan"] = next(
                (s for s in (declared, motion) if s != "unknown"), "progressive"
            )
        if report := evidence.subject.sidecars.get("qctools"):
            with collecting(evidence.findings, report, optional=True):
                qctools.check_packing(report)
        assert evidence.decoded
        if not evidence.decoded.frames:
            return {}
        folder = evidence.decoded.folder
        made = self._hashes(request, folder) | self._reports(request, folder) | self._copies(request, folder)
        return {kind: path for kind, path in made.items() if kind in self._make}

    def _take_sound_from_frames(self) -> None:
        evidence = self._evidence
        assert evidence.dv_blocks
        evidence.sounds = dv_stream.own_sound(
            evidence.media, evidence.dv_blocks, self._scratch / "sound", evidence.timeout
        )

    def _first_request(self) -> DecodeRequest:
        evidence, make = self._evidence, self._make
        media = evidence.media
        request = DecodeRequest(media, evidence.sounds, scan=evidence.declared_scan)
        if media.video and ("framemd5" in make or evidence.supplied_hashes):
            request = replace(
                request, hash_formats=framemd5.pixel_formats(evidence.supplied_hashes, media.video)
            )
        if "qctools" in make:
            request = replace(request, report_filters=evidence.limits.extra_filters)
        if ACCESS in make:
            sounds = evidence.sounds + streams.separate_sounds(evidence.soundtracks, evidence.rules)
            request = replace(request, recipe=evidence.rules.access, sounds=sounds)
        return replace(request, captions=bool(media.video and media.captions))

    def _corrected(self, request: DecodeRequest) -> DecodeRequest:
        """What only the decode can show to be wrong: the field order of the copy, and a silent track over DV."""
        evidence = self._evidence
        motion = order_of_motion(evidence.signals.states)
        if request.recipe and motion != "unknown":
            request = replace(request, scan=motion)
        is_silent = all(track.level.max() < evidence.limits.sound.gap for track in evidence.signals.tracks)
        in_a_container = request.own_sounds and evidence.media.container != "dv"
        if evidence.dv_blocks and is_silent and in_a_container and dv_stream.has_sound(evidence.dv_blocks):
            self._take_sound_from_frames()
            request = replace(request, sounds=evidence.sounds)
        return request

    def _decode(self, request: DecodeRequest) -> DecodeRequest:
        """Returns what was done, which leaves out an access copy that FFmpeg cannot make."""
        evidence = self._evidence
        try:
            self._measure(request)
        except AvpackError as error:
            if error.finding.code is not Code.TOOL_FAILED or not request.recipe:
                raise
            request = replace(request, recipe=None, sounds=evidence.sounds)
            self._measure(request)
            evidence.findings.append(new_copy.not_made(evidence.media.path, error))
        return request

    def _measure(self, request: DecodeRequest) -> None:
        evidence = self._evidence
        limits, own = evidence.limits, len(evidence.sounds)
        meters = Meters(request, limits, by_line=evidence.is_tape)
        decoded = decode.decode(
            request, self._scratch / "pass", evidence.timeout, limits.harmless_messages, meters
        )
        self._tracks = []
        for number, sound in enumerate(request.sounds):
            label = sound.media.path.name if number >= own else f"track {number + 1}" if own > 1 else ""
            self._tracks.append(
                signals.track_of_decode(decoded.folder, number, sound.track.channels, label, limits)
            )
        states = signals.picture_of_decode(evidence.media, decoded.folder, limits, is_tape=evidence.is_tape)
        evidence.decoded = decoded
        evidence.signals = Signals(states, [track for track in self._tracks[:own] if track])

    def _hashes(self, request: DecodeRequest, folder: Path) -> dict[str, Path]:
        video = request.media.video
        if video is None:
            return {"framemd5": folder / ffmpeg_args.hashes_file("audio")}
        if request.hashes_as_measured:
            target = folder / ffmpeg_args.hashes_file(video.measured.name)
            framemd5.write(target, folder / decode.HEARTBEATS, folder / columns.DIGESTS_FILE, video.measured)
        paths = [folder / ffmpeg_args.hashes_file(name) for name in request.hash_formats]
        self._evidence.own_hashes = [framemd5.read_hashes(path, video.rate, inf) for path in paths]
        return {"framemd5": paths[0]} if paths else {}

    def _reports(self, request: DecodeRequest, folder: Path) -> dict[str, Path]:
        evidence = self._evidence
        made = {"qctools": folder / "qctools.xml.gz", "graphs": folder / "graphs.jpeg"}
        if "qctools" in self._make:
            signals.write_report(made["qctools"], request, folder, evidence.signals.picture)
        if "graphs" in self._make:
            assert evidence.decoded
            length = request.media.duration or evidence.decoded.seconds
            files.write_bytes(made["graphs"], charts.sheet(evidence.name, evidence.signals, length))
        return made

    def _copies(self, request: DecodeRequest, folder: Path) -> dict[str, Path]:
        evidence, made, text = self._evidence, {}, None
        in_master = folder / ffmpeg_args.CAPTIONS
        if request.captions and captions.has_text(in_master.read_bytes()):
            made["captions-vtt"], text = in_master, in_master.read_bytes()
        if request.recipe is None:
            return made
        if request.media.video and not text:
            assert evidence.decoded
            sidecars = captions.sidecars_among(evidence.subject.sidecars)
            text = captions.first_with_text(sidecars, evidence.timeout, evidence.decoded.seconds)
        channels = access_sound.channels_of(request.sounds, self._tracks)
        if not channels and not request.media.video:
            return made
        length = evidence.decoded.seconds if evidence.decoded else 0
        marks = chapters.of_a_copy(evidence.programme.recordings, evidence.dates, length, evidence.rules)
        try:
            evidence.new_copy = new_copy.finish(request, folder, channels, text, marks, evidence.timeout)
        except AvpackError as error:
            if error.finding.code is not Code.TOOL_FAILED:
                raise
            evidence.findings.append(new_copy.not_made(request.media.path, error))
            return made
        return made | {ACCESS: evidence.new_copy.path}
