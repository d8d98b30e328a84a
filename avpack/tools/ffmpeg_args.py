"""Builds FFmpeg's argument lists. This is the only module that uses ffmpeg-python."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ffmpeg

from avpack.core.rule_models import AccessRecipe, PreservationRecipe
from avpack.tools.locate import FFMPEG
from avpack.tools.probe import LOCAL_ONLY, Audio, Media, Scan, Video

Stream = Any

VIDEO_STATS = "video.txt"
PACKETS = "packets.txt"
QCTOOLS_AUDIO = "qctools-audio.txt"
AUDIO_HASHES = "audio-hashes.txt"
FILMSTRIP = "filmstrip.rgb"
BAR_ROWS = "bars.rgb"
ACCESS = "access.mp4"

FILMSTRIP_FRAMES = 10
FILMSTRIP_WIDTH = 160
BAR_COLUMNS = 56
BAR_SAMPLES_PER_SECOND = 5
SOUND_BLOCKS_PER_SECOND = 10

_QCTOOLS_FILTERS: dict[str, list[dict[str, object]]] = {
    "cropdetect": [{"reset": 1, "round": 1}],
    "idet": [{"half_life": 1}],
    "deflicker": [{"bypass": 1}],
    "entropy": [{"mode": "normal"}, {"mode": "diff"}],
    "blockdetect": [{}],
    "blurdetect": [{}],
}
_OVERALL = "DC_offset+Min_level+Max_level+Min_difference+Max_difference+Mean_difference+Peak_level+RMS_peak+RMS_trough"
_WORTH_THREADS = 100_000  # pixels; a smaller picture takes longer to share out than to measure
_EVERY_FRAME = {"fps_mode": "passthrough"}


@dataclass(frozen=True)
class AccessRequest:
    recipe: AccessRecipe
    scan: Scan
    soundtrack: Media | None = None
    """The sound of an image sequence, which has none of its own."""


@dataclass(frozen=True)
class DecodeRequest:
    media: Media
    hash_formats: tuple[str, ...]
    """The pixel formats in which to hash each frame."""
    extra_filters: tuple[str, ...]
    access: AccessRequest | None = None


def hashes_file(pixel_format: str) -> str:
    return f"hashes-{pixel_format}.txt"


def sound_file(track: int, first_channel: int) -> str:
    return f"sound-{track}-{first_channel}.txt"


def measured_format(video: Video) -> tuple[str, int]:
    """The pixel format and depth that statistics are taken in: the picture's own where filters take it."""
    if re.fullmatch(r"yuvj?4(11|20|22|40|44)p((9|10|12|14|16)le)?", video.pixel_format):
        return video.pixel_format, video.bits
    return ("yuv422p10le", 10) if video.bits > 8 else ("yuv422p", 8)


def picture_size(video: Video, width: int) -> tuple[int, int]:
    return width, max(round(width / video.aspect), 2)


def bar_step(video: Video) -> int:
    return max(round(video.rate / BAR_SAMPLES_PER_SECOND), 1)


def filmstrip_step(media: Media) -> int:
    assert media.video
    # Where the length is unknown, a picture a minute keeps the file small.
    return max(int((media.duration or 600) * media.video.rate / FILMSTRIP_FRAMES), 1)


def lossless_pcm(track: Audio) -> str:
    return "pcm_f64le" if track.floating else f"pcm_s{min(max(-(-track.bits // 8) * 8, 16), 32)}le"


def decode_pass(request: DecodeRequest) -> list[str]:
    """One decode that feeds every measurement. Files are named relative to the working folder.

    Standard output gets a line per decoded frame. That gives progress, places the decoder's
    complaints in time, and ends FFmpeg with a broken pipe if avpack is killed.
    """
    media, source = request.media, _input(request.media, err_detect="crccheck")  # or FLAC's CRCs go unchecked
    outputs = _picture_outputs(request, source[str(media.video.index)]) if media.video else []
    if media.audio:
        outputs += _sound_outputs(media, source)
    if request.access:
        outputs.append(_access_output(media, source, request.access))
    recipes = {ACCESS: [*request.access.recipe.video, *request.access.recipe.audio]} if request.access else {}
    program, *arguments = _compile(outputs, recipes)
    small = media.video and media.video.width * media.video.height < _WORTH_THREADS
    return [program, *(["-filter_complex_threads", "1"] if small else []), *arguments]


def access_copy(media: Media, request: AccessRequest) -> list[str]:
    source = _input(media)
    outputs = [_heartbeat(media, source), _access_output(media, source, request)]
    return _compile(outputs, {ACCESS: [*request.recipe.video, *request.recipe.audio]})


def preservation_copy(media: Media, recipe: PreservationRecipe, name: str) -> list[str]:
    source = _input(media)
    streams = [source["V"], *(source[str(track.index)] for track in media.audio)]
    codecs = {f"c:a:{number}": lossless_pcm(track) for number, track in enumerate(media.audio)}
    copy = ffmpeg.output(*streams, name, f="matroska", **codecs, **_EVERY_FRAME)
    return _compile([_heartbeat(media, source), copy], {name: list(recipe.video)})


def content_hashes(media: Media, pixel_format: str) -> list[str]:
    """A digest of all decoded pictures, and of all samples of each sound track."""
    source = _input(media)
    streams = [source["V"], *(source[str(track.index)] for track in media.audio)]
    options = {"c:a": "pcm_f64le", "pix_fmt": pixel_format, "noautoscale": None, **_EVERY_FRAME}
    return _compile(
        [_heartbeat(media, source), ffmpeg.output(*streams, AUDIO_HASHES, f="streamhash", **options)]
    )


def still(media: Media, seconds: float, width: int) -> list[str]:
    assert media.video
    source = _input(media) if media.frames else _input(media, ss=f"{seconds:.3f}")
    picture = source[str(media.video.index)].filter("scale", *picture_size(media.video, width))
    return _compile([picture.output("pipe:1", f="rawvideo", pix_fmt="rgb24", vframes=1)])


def field_order_sample(media: Media, seconds: float, frames: int) -> list[str]:
    assert media.video
    picture = _input(media, ss=f"{seconds:.3f}")[str(media.video.index)].filter("idet")
    return _compile([picture.filter("metadata", "print", file="-").output("-", f="null", vframes=frames)])


def skim(media: Media) -> list[str]:
    """All sound with its levels, and the key frames. The other frames are parsed, but not decoded."""
    source = _input(media, **({"skip_frame:v": "nokey"} if media.video else {}))
    outputs = [
        _blocks(source[str(track.index)], track)
        .filter("astats", metadata=1, reset=1, measure_perchannel="RMS_level", measure_overall="none")
        .filter("ametadata", "print", file=sound_file(number, 0))
        .output(f"unused-{track.index}", f="null")
        for number, track in enumerate(media.audio)
    ]
    return _compile([_heartbeat(media, source), *outputs])


def raw_packets(media: Media) -> list[str]:
    assert media.video
    return _compile([_input(media)[str(media.video.index)].output("pipe:1", f="rawvideo", c="copy")])


def first_attachment(path: Path, name: str) -> list[str]:
    source = ffmpeg.input(f"file:{path}", **LOCAL_ONLY, **{"dump_attachment:t:0": name})
    return _compile([source["v:0"].output("-", f="null", c="copy", t=0)])


def _input(media: Media, **options: str) -> Stream:
    name, own = media.input()
    return ffmpeg.input(name, **own, **options)


def _compile(outputs: list[Stream], recipes: dict[str, list[str]] | None = None) -> list[str]:
    arguments: list[str] = ffmpeg.merge_outputs(*outputs).get_args()
    for name, recipe in (recipes or {}).items():
        place = arguments.index(name)
        arguments[place:place] = recipe
    return [FFMPEG.path(), "-nostdin", "-y", "-v", "repeat+level+error", *arguments]


def _heartbeat(media: Media, source: Stream) -> Stream:
    if media.video:
        return _picture_heartbeat(source[str(media.video.index)], media.video)
    blocks = _blocks(source[str(media.audio[0].index)].filter("anull"), media.audio[0])
    return blocks.output("pipe:1", f="framecrc", flush_packets=1)


def _picture_heartbeat(picture: Stream, video: Video) -> Stream:
    corner = picture.filter("crop", min(video.width, 8), min(video.height, 8), 0, 0)
    return corner.output("pipe:1", f="framecrc", flush_packets=1, **_frame_numbers(video))


def _frame_numbers(video: Video) -> dict[str, str]:
    return {"enc_time_base": f"{video.rate.denominator}:{video.rate.numerator}", **_EVERY_FRAME}


def _picture_outputs(request: DecodeRequest, picture: Stream) -> list[Stream]:
    video = request.media.video
    assert video
    raw = {"f": "rawvideo", "pix_fmt": "rgb24", **_EVERY_FRAME}
    filmstrip = picture.filter("framestep", filmstrip_step(request.media)).filter(
        "scale", *picture_size(video, FILMSTRIP_WIDTH)
    )
    # ffmpeg-python merges filters that are spelled alike, so this framestep is spelled another way.
    # Two lines across the upper picture, where every kind of colour bars has its stripes.
    bar_rows = (
        picture.filter("framestep", step=bar_step(video))
        .filter("crop", "iw", "ih*0.4", 0, "ih*0.1")
        .filter("scale", BAR_COLUMNS, 2, flags="area")
    )
    return [
        _picture_heartbeat(picture, video),
        *(
            picture.output(hashes_file(name), f="framemd5", pix_fmt=name, **_frame_numbers(video))
            for name in request.hash_formats
        ),
        picture.output(PACKETS, f="framecrc", c="copy"),
        _qctools_picture(picture, video, request.extra_filters).output(
            "unused-picture", f="null", **_EVERY_FRAME
        ),
        filmstrip.output(FILMSTRIP, **raw),
        bar_rows.output(BAR_ROWS, **raw),
    ]


def _qctools_picture(picture: Stream, video: Video, extra_filters: tuple[str, ...]) -> Stream:
    measured = picture.filter("format", measured_format(video)[0]).filter(
        "signalstats", stat="tout+vrep+brng"
    )
    for name, uses in _QCTOOLS_FILTERS.items():
        for options in uses if name in extra_filters else ():
            measured = measured.filter(name, **options)
    # The two fields must be of one height to be compared.
    fields = measured.filter("crop", "iw", "trunc(ih/2)*2", 0, 0).split()
    bottom = fields[1].filter("field", "bottom").split()
    compared = ffmpeg.filter([fields[0].filter("field", "top"), bottom[0]], "psnr")
    compared = ffmpeg.filter([compared, bottom[1]], "ssim").filter("settb", str(video.time_base))
    return compared.filter("metadata", "print", file=VIDEO_STATS)


def _blocks(sound: Stream, track: Audio) -> Stream:
    return sound.filter("asetnsamples", n=track.rate // SOUND_BLOCKS_PER_SECOND, p=0)


def _sound_outputs(media: Media, source: Stream) -> list[Stream]:
    tracks = [source[str(track.index)] for track in media.audio]
    # ebur128 goes first: it regroups the sound into new frames, and would drop the others' tags.
    measured = [
        tracks[0]
        .filter("aformat", sample_fmts="flt|fltp", channel_layouts="stereo")
        .filter("ebur128", metadata=1)
        .filter(
            "astats", metadata=1, reset=1, length=0.4,
            measure_perchannel="Min_level+Max_level+Zero_crossings_rate", measure_overall=_OVERALL,
        )
        .filter("aphasemeter", video=0)
        .filter("asettb", f"1/{media.audio[0].rate}")
        .filter("ametadata", "print", file=QCTOOLS_AUDIO)
    ]  # fmt: skip
    for number, (track, sound) in enumerate(zip(media.audio, tracks, strict=True)):
        measured += [_channel_pair(sound, track, number, first) for first in range(0, track.channels, 2)]
    codecs = {f"c:a:{number}": lossless_pcm(track) for number, track in enumerate(media.audio)}
    outputs = [
        ffmpeg.output(*measured, "unused-sound", f="null"),
        ffmpeg.output(*tracks, AUDIO_HASHES, f="streamhash", hash="md5", **codecs),
    ]
    if not media.video:
        outputs += [
            _heartbeat(media, source),
            ffmpeg.output(*tracks, hashes_file("audio"), f="framemd5", **codecs),
        ]
    return outputs


def _channel_pair(sound: Stream, track: Audio, number: int, first: int) -> Stream:
    """Levels and phase of two neighbouring channels; a last odd channel is paired with itself."""
    second = min(first + 1, track.channels - 1)
    pair = sound.filter("pan", args=f"stereo|c0=c{first}|c1=c{second}").filter("aformat", sample_fmts="flt")
    return (
        _blocks(pair, track)
        .filter(
            "astats", metadata=1, reset=1, measure_perchannel="Peak_level+RMS_level", measure_overall="none"
        )
        .filter("aphasemeter", video=0)
        .filter("asettb", f"1/{track.rate}")
        .filter("ametadata", "print", file=sound_file(number, first))
    )


def _access_output(media: Media, source: Stream, request: AccessRequest) -> Stream:
    streams = [source[str(track.index)] for track in media.audio]
    if request.soundtrack:
        streams += [_input(request.soundtrack)[str(track.index)] for track in request.soundtrack.audio]
    options: dict[str, object] = {"f": "mp4", "movflags": "+faststart", "write_tmcd": 0}
    if video := media.video:
        picture = source[str(video.index)]
        if request.scan in ("tff", "bff"):
            name, _, settings = request.recipe.deinterlace.partition("=")
            pairs = (setting.partition("=") for setting in settings.split(":") if setting)
            picture = picture.filter(name, **{key: value for key, _, value in pairs}, parity=request.scan)
        if not video.pixel_format.startswith(("yuv", "uyvy", "yuyv")):
            picture = picture.filter("scale", out_color_matrix="bt709", out_range="tv")
            options["colorspace"] = "bt709"
        if video.width % 2 or video.height % 2:  # H.264 takes only even sizes
            picture = picture.filter("format", pix_fmts="yuv444p").filter(
                "pad", "ceil(iw/2)*2", "ceil(ih/2)*2"
            )
            picture = picture.filter("setdar", str(video.aspect), max=10000)
        streams.insert(
            0, picture.filter("format", pix_fmts=request.recipe.pixel_format).filter("setfield", "prog")
        )
        options |= _EVERY_FRAME
    return ffmpeg.output(*streams, ACCESS, **options)
