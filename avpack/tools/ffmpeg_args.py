"""Builds FFmpeg's argument lists. This is the only module that uses ffmpeg-python.

Each output has a filter chain of its own, so that a track that changes its format disturbs no other.
Files are named relative to the working folder, so no filter ever holds a user's text.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import ffmpeg

from avpack.core.rule_models import AccessRecipe, PreservationRecipe
from avpack.tools import filters
from avpack.tools.locate import FFMPEG, ffmpeg_is_at_least
from avpack.tools.media import LOCAL_ONLY, Audio, Media, Scan, Video

Stream = Any

VIDEO_STATS = "video.txt"
PACKETS = "packets.txt"
QCTOOLS_AUDIO = "qctools-audio.txt"
AUDIO_HASHES = "audio-hashes.txt"
FILMSTRIP = "filmstrip.rgb"
BAR_ROWS = "bars.rgb"
CAPTIONS = "captions.vtt"
ACCESS_PICTURE = "picture.mp4"
FRAME_LIST = "frames.ffconcat"

_WORTH_THREADS = 100_000  # pixels; a smaller picture takes longer to share out than to filter
_LOWEST_RATE = 8000
_EVERY_FRAME = {"fps_mode": "passthrough"}
_PROBLEMS_ONLY = ["-nostdin", "-y", "-v", "repeat+level+error"]


class Sound(NamedTuple):
    """A sound track, and the file that it is in."""

    media: Media
    track: Audio
    language: str = ""

    @property
    def rate(self) -> int:
        """At which it is measured."""
        return max(self.track.rate, _LOWEST_RATE)


@dataclass(frozen=True)
class DecodeRequest:
    """What one decode of a master is to give."""

    media: Media
    sounds: tuple[Sound, ...]
    """The tracks to measure: the master's own, and any that lie in other files."""
    hash_formats: tuple[str, ...] = ()
    """The pixel formats in which to hash each frame."""
    report_filters: tuple[str, ...] | None = None
    """Beside the usual ones of a QCTools report; None where no report is wanted."""
    recipe: AccessRecipe | None = None
    """For the picture of an access copy; None where no copy is wanted."""
    scan: Scan = "progressive"
    captions: bool = False

    @property
    def own_sounds(self) -> list[Audio]:
        """Those that are in the master's own file."""
        return [sound.track for sound in self.sounds if sound.media.path == self.media.path]

    @property
    def hashes_as_measured(self) -> bool:
        """Whether the piped frames are in a format to be hashed. The meters then hash them, which costs less."""
        return bool(self.media.video and self.media.video.measured.name in self.hash_formats)

    @property
    def reported_sound(self) -> Sound | None:
        """The track that the QCTools report describes."""
        return self.sounds[0] if self.media.audio and self.report_filters is not None else None


class RawSound(NamedTuple):
    """A file of 16-bit samples, for one track of an access copy."""

    name: str
    rate: int
    channels: int
    title: str
    language: str = ""


def hashes_file(pixel_format: str) -> str:
    """Where the decode writes its frame hashes."""
    return f"hashes-{pixel_format}.txt"


def levels_file(track: int) -> str:
    """Where `skim` writes a track's levels."""
    return f"levels-{track}.txt"


def decode_pass(request: DecodeRequest) -> list[str]:
    """One decode that feeds everything. Raw picture and sound go to standard output as NUT, in that order.

    Standard error gets a line for each decoded frame, among the decoder's complaints. That gives progress,
    and places the complaints in time.
    """
    media = request.media
    source = _input(media, err_detect="crccheck")  # or FLAC's CRCs go unchecked
    inputs = {sound.media.path: _input(sound.media) for sound in request.sounds} | {media.path: source}
    outputs = [_raw_output(request, source, inputs), _heartbeat(media, source, "pipe:2")]
    if media.video:
        outputs += _picture_outputs(request, source[str(media.video.index)])
    outputs += _sound_outputs(request, inputs)
    if request.captions:
        outputs.append(source[str(media.captions[0])].output(CAPTIONS, f="webvtt"))
    recipes = {ACCESS_PICTURE: list(request.recipe.video)} if request.recipe and media.video else {}
    program, *arguments = _compile(outputs, recipes)
    if media.video and media.video.width * media.video.height < _WORTH_THREADS:
        arguments = ["-filter_threads", "1", *arguments]
    return [program, *arguments]


def sample(request: DecodeRequest, place: tuple[float, int, float, float] | None) -> list[str]:
    """Raw picture and sound as `decode_pass` gives them, of a whole small file or of one place in a large one.

    `place` has the time and the number of the frames, and the start and end of the sound.
    """
    media = request.media
    picture = sound = _input(media)
    if place:
        seconds, frames, start, end = place
        length = (frames - 0.1) / media.video.rate if media.video else 0
        picture = _input(media, ss=f"{seconds:.3f}", t=f"{length:.4f}")
        sound = _input(media, ss=f"{start:.3f}", t=f"{end - start:.3f}")
    outputs = [_raw_output(request, picture, {media.path: sound})]
    if video := media.video:
        rows = {"vf": filters.bar_rows(video), "f": "rawvideo", "pix_fmt": "rgb24", **_EVERY_FRAME}
        outputs.append(picture[str(video.index)].output(BAR_ROWS, **rows))
    return _compile(outputs)


def access_copy(
    picture: str | None,
    sounds: Sequence[RawSound],
    captions: str | None,
    chapters: str | None,
    recipe: AccessRecipe,
    name: str,
) -> list[str]:
    """Joins the finished picture to its sound, which is encoded now. The first track is the default."""
    streams = [ffmpeg.input(picture)["v:0"]] if picture else []
    options: dict[str, object] = {"f": "mp4", "movflags": "+faststart", "write_tmcd": 0, "c:v": "copy"}
    if picture and not ffmpeg_is_at_least(6):
        # The picture is turned already, and FFmpeg 5 forgets the master's matrix only when it copies.
        options["metadata:s:v:0"] = "rotate=0"
    for number, sound in enumerate(sounds):
        streams.append(ffmpeg.input(sound.name, f="s16le", ar=sound.rate, ac=sound.channels)["a:0"])
        options[f"ar:a:{number}"] = sound.rate if sound.rate in (32000, 44100) else 48000
        options[f"disposition:a:{number}"] = "0" if number else "default"
        options[f"metadata:s:a:{number}"] = f"handler_name={sound.title}"
        if (
            sound.language
        ):  # FFmpeg takes the option once for each tag, and a dict has it once for each spelling
            options[f"metadata:s:{number + bool(picture)}"] = f"language={sound.language}"
    if captions:
        streams.append(ffmpeg.input(captions)["s:0"])
        options["c:s"] = "mov_text"
    outputs = [ffmpeg.output(*streams, name, **options)]
    program, *arguments = _compile(outputs, {name: list(recipe.audio)} if sounds else {})
    if chapters:  # the last input, of which no stream is taken
        place = len(arguments) - arguments[::-1].index("-i") + 1
        arguments[place:place] = ["-f", "ffmetadata", "-i", chapters, "-map_chapters", str(len(streams))]
    return [program, "-copyts", "-progress", "pipe:1", *arguments]  # a picture may begin after its sound


def preservation_copy(media: Media, recipe: PreservationRecipe, name: str) -> list[str]:
    """Every picture and sound track, without loss."""
    source = _input(media, as_stored=False)
    streams = [source["V"], *(source[str(track.index)] for track in media.audio)]
    copy = ffmpeg.output(*streams, name, f="matroska", **_lossless_codecs(media.audio), **_EVERY_FRAME)
    return _compile([_heartbeat(media, source), copy], {name: list(recipe.video)})


def content_hashes(media: Media, pixel_format: str) -> list[str]:
    """A digest of all decoded pictures, and of all samples of each sound track."""
    source = _input(media, as_stored=False)
    streams = [source["V"], *(source[str(track.index)] for track in media.audio)]
    options = {"c:a": "pcm_f64le", "pix_fmt": pixel_format, "noautoscale": None, **_EVERY_FRAME}
    hashes = ffmpeg.output(*streams, AUDIO_HASHES, f="streamhash", **options)
    return _compile([_heartbeat(media, source), hashes])


def still(media: Media, seconds: float, width: int) -> list[str]:
    """One picture as it is shown, in RGB. A sequence must have been cut down to that one frame."""
    assert media.video
    if media.frames:
        source = ffmpeg.input(f"file:{media.frames[0]}", f="image2", pattern_type="none")
    else:
        source = _input(media, ss=f"{seconds:.3f}")
    chain = filters.small(media.video, width)
    return _compile(
        [source[str(media.video.index)].output("pipe:1", vf=chain, f="rawvideo", pix_fmt="rgb24", vframes=1)]
    )


def skim(media: Media) -> list[str]:
    """All sound with its levels, and the key frames. The other frames are parsed, but not decoded."""
    source = _input(media, as_stored=True, **({"skip_frame:v": "nokey"} if media.video else {}))
    outputs = [
        source[str(track.index)].output(
            f"unused-{number}", af=filters.levels(track, levels_file(number)), f="null"
        )
        for number, track in enumerate(media.audio)
    ]
    return _compile([_heartbeat(media, source), *outputs])


def raw_packets(media: Media) -> list[str]:
    """The picture stream's bytes, without their container."""
    assert media.video
    picture = _input(media)[str(media.video.index)]
    return _compile([picture.output("pipe:1", f="rawvideo", c="copy", avioflags="direct")])


def first_attachment(path: Path, name: str) -> list[str]:
    """Saves a Matroska file's first attachment."""
    source = ffmpeg.input(f"file:{path}", **LOCAL_ONLY, **{"dump_attachment:t:0": name})
    return _compile([source["v:0"].output("-", f="null", c="copy", t=0)])


def captions_as_webvtt(path: Path | None) -> list[str]:
    """Prints the captions of a file, or else of standard input, in the form that browsers read."""
    source = ffmpeg.input(f"file:{path}" if path else "pipe:0", **LOCAL_ONLY)
    return _compile([source["s:0"].output("pipe:1", f="webvtt")])


def frame_list(media: Media) -> bytes | None:
    """The content of FRAME_LIST, for a sequence whose frames FFmpeg cannot tell apart in a pipe."""
    if not media.frames or media.feed():
        return None
    quoted = (os.fsencode(frame).replace(b"'", b"'\\''") for frame in media.frames)
    return b"ffconcat version 1.0\n" + b"".join(b"file 'file:%s'\n" % path for path in quoted)


def _input(media: Media, *, as_stored: bool = True, **options: str) -> Stream:
    """`as_stored` keeps FFmpeg from cropping or turning the picture, which its versions do differently."""
    settings: dict[str, object] = dict(options)
    if media.video and media.feed():
        rate = str(media.video.rate)
        return ffmpeg.input("pipe:0", f="image2pipe", vcodec=media.video.codec, framerate=rate, **settings)
    if media.video and media.frames:
        return ffmpeg.input(FRAME_LIST, f="concat", safe=0, r=str(media.video.rate), **LOCAL_ONLY, **settings)
    if media.video and as_stored:
        settings["noautorotate"] = None
        if ffmpeg_is_at_least(7, 1):
            settings["apply_cropping"] = "codec"
        if ffmpeg_is_at_least(6) and (media.video.quarter_turns or media.video.mirrored):
            settings["display_rotation:v"] = 0  # or the copy, which is turned, would ask to be turned again
    if media.video and media.is_retimed:
        settings["r"] = str(media.video.rate)
    protocols = {"protocol_whitelist": "file,concat"} if media.pieces else LOCAL_ONLY
    return ffmpeg.input(media.url, **protocols, **settings)


def _compile(outputs: list[Stream], recipes: dict[str, list[str]] | None = None) -> list[str]:
    arguments: list[str] = ffmpeg.merge_outputs(*outputs).get_args()
    for name, recipe in (recipes or {}).items():
        place = arguments.index(name)
        arguments[place:place] = recipe
    return [FFMPEG.path(), *_PROBLEMS_ONLY, *arguments]


def _heartbeat(media: Media, source: Stream, pipe: str = "pipe:1") -> Stream:
    """A line for each frame, or for each tenth of a second of sound."""
    if video := media.video:
        corner = f"crop={min(video.width, 8)}:{min(video.height, 8)}:0:0"
        picture = source[str(video.index)]
        return picture.output(pipe, vf=corner, f="framecrc", flush_packets=1, **_frame_numbers(video))
    track = media.audio[0]
    return source[str(track.index)].output(pipe, af=filters.tenths(track), f="framecrc", flush_packets=1)


def _frame_numbers(video: Video) -> dict[str, str]:
    return {"enc_time_base": f"{video.rate.denominator}:{video.rate.numerator}", **_EVERY_FRAME}


def _raw_output(request: DecodeRequest, picture: Stream, inputs: dict[Path, Stream]) -> Stream:
    # Packets are passed on as they come: waiting to interleave them would hold seconds of raw picture.
    options: dict[str, object] = {
        "f": "nut",
        "write_index": 0,
        "max_interleave_delta": 1,
        "avioflags": "direct",
    }
    options |= {"map_metadata": -1, "map_chapters": -1, "avoid_negative_ts": "make_non_negative"}
    streams = []
    if video := request.media.video:
        streams.append(picture[str(video.index)])
        tick = f"{video.time_base.numerator}:{video.time_base.denominator}"
        options |= {
            "c:v": "rawvideo",
            "pix_fmt": video.measured.name,
            "enc_time_base:v": tick,
            **_EVERY_FRAME,
        }
        options["s"] = f"{video.width}x{video.height}"
    for number, sound in enumerate(request.sounds):
        streams.append(inputs[sound.media.path][str(sound.track.index)])
        options |= {"c:a": "pcm_f32le", f"ar:a:{number}": sound.rate}
        if chain := filters.steady_channels(sound.track):
            options[f"filter:a:{number}"] = chain
    return ffmpeg.output(*streams, "pipe:1", **options)


def _picture_outputs(request: DecodeRequest, picture: Stream) -> list[Stream]:
    media, video = request.media, request.media.video
    assert video
    raw = {"f": "rawvideo", "pix_fmt": "rgb24", **_EVERY_FRAME}
    outputs = [
        picture.output(FILMSTRIP, vf=filters.filmstrip(media), **raw),
        picture.output(BAR_ROWS, vf=filters.bar_rows(video), **raw),
    ]
    for name in request.hash_formats:
        if name != video.measured.name:
            outputs.append(
                picture.output(hashes_file(name), f="framemd5", pix_fmt=name, **_frame_numbers(video))
            )
    if request.report_filters:
        chain = filters.qctools_picture(video, request.report_filters, VIDEO_STATS)
        outputs.append(picture.output("unused-picture", vf=chain, f="null", **_EVERY_FRAME))
    if request.report_filters is not None:
        outputs.append(picture.output(PACKETS, f="framecrc", c="copy"))
    if request.recipe:
        options: dict[str, object] = {"f": "mp4", "write_tmcd": 0, **_EVERY_FRAME}
        if not video.is_yuv:
            options["colorspace"] = "bt709"
        chain = filters.access_picture(video, request.scan, request.recipe)
        outputs.append(picture.output(ACCESS_PICTURE, vf=chain, **options))
    return outputs


def _sound_outputs(request: DecodeRequest, inputs: dict[Path, Stream]) -> list[Stream]:
    media, own = request.media, request.own_sounds
    outputs = []
    if own:
        tracks = [inputs[media.path][str(track.index)] for track in own]
        outputs.append(
            ffmpeg.output(*tracks, AUDIO_HASHES, f="streamhash", hash="md5", **_lossless_codecs(own))
        )
        if not media.video:
            outputs.append(
                ffmpeg.output(*tracks, hashes_file("audio"), f="framemd5", **_lossless_codecs(own))
            )
    if sound := request.reported_sound:
        chain = filters.qctools_sound(sound.track, QCTOOLS_AUDIO)
        outputs.append(
            inputs[sound.media.path][str(sound.track.index)].output("unused-sound", af=chain, f="null")
        )
    return outputs


def _lossless_codecs(tracks: Sequence[Audio]) -> dict[str, str]:
    codecs = {}
    for number, track in enumerate(tracks):
        whole_bytes = min(max(-(-track.bits // 8), 2), 4)
        codecs[f"c:a:{number}"] = "pcm_f64le" if track.floating else f"pcm_s{8 * whole_bytes}le"
    return codecs
