"""FFmpeg filter chains. They hold only numbers, names of our own, and the deinterlacer that the rules give."""

import re
from collections.abc import Sequence

from avpack.core.rule_models import AccessRecipe
from avpack.tools.media import Audio, Media, Scan, Video

FILMSTRIP_FRAMES = 10
FILMSTRIP_WIDTH = 160
BAR_COLUMNS = 56

_BAR_SAMPLES_PER_SECOND = 5
_QCTOOLS_FILTERS = {
    "cropdetect": "cropdetect=reset=1:round=1",
    "idet": "idet=half_life=1",
    "deflicker": "deflicker=bypass=1",
    "entropy": "entropy=mode=normal,entropy=mode=diff",
    "blockdetect": "blockdetect",
    "blurdetect": "blurdetect",
}
_OVERALL = "DC_offset+Min_level+Max_level+Min_difference+Max_difference+Mean_difference+Peak_level+RMS_peak+RMS_trough"
_TURNS: tuple[list[str], ...] = ([], ["transpose=cclock"], ["hflip", "vflip"], ["transpose=clock"])


def picture_size(video: Video, width: int) -> tuple[int, int]:
    """Of a small picture in the shape in which the track is shown."""
    return width, max(round(width / video.aspect), 2)


def bar_step(video: Video) -> int:
    """Every so many frames are looked at for colour bars."""
    return max(round(video.rate / _BAR_SAMPLES_PER_SECOND), 1)


def small(video: Video, width: int) -> str:
    """A small picture, as it is shown."""
    return ",".join([*_as_shown(video), "scale={}:{}".format(*picture_size(video, width))])


def filmstrip(media: Media) -> str:
    """Small pictures from start to end. Where the length is unknown, one a minute keeps the file small."""
    assert media.video
    step = max(int((media.duration or 600) * media.video.rate / FILMSTRIP_FRAMES), 1)
    return f"framestep={step},{small(media.video, FILMSTRIP_WIDTH)}"


def bar_rows(video: Video) -> str:
    """Two lines across the upper picture, where every kind of colour bars has its stripes."""
    return f"framestep={bar_step(video)},crop=iw:ih*0.4:0:ih*0.1,scale={BAR_COLUMNS}:2:flags=area"


def qctools_picture(video: Video, extra: Sequence[str], file: str) -> str:
    """What a QCTools report has beside the values that avpack takes itself."""
    chain = [
        f"format={video.measured.name}",
        *(text for name, text in _QCTOOLS_FILTERS.items() if name in extra),
        "metadata=add:key=seen:value=1",  # or a frame of which no filter has anything to say is not printed
    ]
    return ",".join([*chain, f"metadata=print:file={file}"])


def qctools_sound(track: Audio, file: str) -> str:
    """The sound values of a QCTools report. Unusual channel labels cannot be mixed, so the first two are taken."""
    chain = []
    if track.channels > 2 or track.layout not in ("", "mono", "stereo"):
        chain.append(f"pan=stereo|c0=c0|c1=c{min(track.channels - 1, 1)}")
    # ebur128 goes before the others: it regroups the sound into new frames, and would drop their tags.
    chain += ["aformat=sample_fmts=flt|fltp:channel_layouts=stereo", "ebur128=metadata=1"]
    measures = f"measure_perchannel=Min_level+Max_level+Zero_crossings_rate:measure_overall={_OVERALL}"
    chain += [f"astats=metadata=1:reset=1:length=0.4:{measures}", "aphasemeter=video=0"]
    return ",".join([*chain, f"asettb=1/{track.rate}", f"ametadata=print:file={file}"])


def steady_channels(track: Audio) -> str | None:
    """Compressed sound may change its channels on the way, and begin with others than ffprobe reported."""
    if track.codec.startswith("pcm_") or not re.fullmatch(r"mono|stereo|\d\.\d(\(\w+\))?", track.layout):
        return None
    return f"aformat=channel_layouts={track.layout}"


def tenths(track: Audio) -> str:
    """Sound in blocks of a tenth of a second."""
    return f"asetnsamples=n={max(track.rate // 10, 1)}:p=0"


def levels(track: Audio, file: str) -> str:
    """Each channel's RMS level in each tenth of a second."""
    measure = "astats=metadata=1:reset=1:measure_perchannel=RMS_level:measure_overall=none"
    return f"{tenths(track)},{measure},ametadata=print:file={file}"


def access_picture(video: Video, scan: Scan, recipe: AccessRecipe) -> str:
    """Deinterlaced in the given order, then cropped and turned as it is to be shown."""
    chain = []
    if scan in ("tff", "bff"):
        chain.append(f"{recipe.deinterlace}{':' if '=' in recipe.deinterlace else '='}parity={scan}")
    chain += _as_shown(video)
    if not video.is_yuv:
        chain.append("scale=out_color_matrix=bt709:out_range=tv")
    if not video.aperture and (video.width % 2 or video.height % 2):  # H.264 takes only even sizes
        chain += ["format=yuv444p", "pad=ceil(iw/2)*2:ceil(ih/2)*2"]
    chain += [f"format={recipe.pixel_format}", f"setdar={video.aspect}:max=10000", "setfield=prog"]
    return ",".join(chain)


def _as_shown(video: Video) -> list[str]:
    chain = []
    if aperture := video.aperture:
        width, height = (max(round(side) // 2 * 2, 2) for side in (aperture.width, aperture.height))
        chain.append(f"crop={width}:{height}:{int(aperture.left)}:{int(aperture.top)}")
    if video.mirrored:
        chain.append("hflip")
    return chain + _TURNS[video.quarter_turns]
