"""The names of the values that the decode keeps for each frame, in the order of their columns."""

_SPREAD = ("MIN", "LOW", "AVG", "HIGH", "MAX")

SIGNALSTATS = (
    *(plane + measure for plane in ("Y", "U", "V", "SAT") for measure in _SPREAD),
    *(
        "HUEMED",
        "HUEAVG",
        "YDIF",
        "UDIF",
        "VDIF",
        "YBITDEPTH",
        "UBITDEPTH",
        "VBITDEPTH",
        "TOUT",
        "VREP",
        "BRNG",
    ),
)
"""As FFmpeg's signalstats filter names them. Levels are on the scale of the picture's own depth."""

LIKENESS = {
    **{
        f"{name.upper()}_{plane.upper()}": f"psnr.{name}.{plane}"
        for plane in "yuv"
        for name in ("mse", "psnr")
    },
    **{f"SSIM_{plane}": f"ssim.{plane}" for plane in ("Y", "U", "V", "All")},
}
"""Of a frame's two fields, each with its key in a QCTools report."""

STATISTICS = (*SIGNALSTATS, *LIKENESS)

FIELDS = (
    "top_noise",  # the share of the top field's lines that are noise
    "bottom_noise",
    "top_roughness",  # of the field's median line: the detail that its neighbours do not share
    "bottom_roughness",
    "field_gap",  # how much more the two fields differ than the steadier one does from frame to frame
    "band",  # the height of the largest band of noise, as a share of the picture's
    "contrast",  # between large parts of the picture
    "continuity",  # the likeness of those parts to the frame before, from -1 to 1; low at a cut
    "streakiness",  # the median difference between neighbouring lines of a field
    "colour",  # saturation without its noise
    "quiet_change",  # from the frame before, in the quieter lines
    "usual_change",
    "greatest_change",
    "top_first",  # the motion's vote on the field order, from -1 (bottom first) to 1
    "jitter",  # in pixels
    "flagging",  # how far the picture's top is bent, in pixels
    "roll_bar",  # the place of a black bar across the picture, from 0 to 1, or NaN
    "streaks",
    "streak_length",  # of all streaks together, in lines
    "too_dark",  # shares of the picture inside the borders
    "too_bright",
    "clipped",
    "marks_0",  # a bit for each of 64 zones from top to bottom, set where lines are damaged; 16 to a column
    "marks_1",
    "marks_2",
    "marks_3",
)
"""From the lines and fields inside the borders. Levels are on the 8-bit scale."""

ZONES = 64

SOUND = (
    "level",  # RMS, as a share of full scale, like all of these but the phase
    "high",
    "low",
    "treble",  # in the quietest hundredth; for hiss it is the same under the programme as in a pause
    "phase",  # the correlation with the other channel of its pair
    "ceiling",  # where the waves are cut flat, or 0
    "click",  # the height of a click, or 0
    "hum_50",
    "hum_60",
    "buzz",
    *(f"fine_{part}" for part in range(10)),  # the level of each hundredth
)
"""For each channel, in each tenth of a second."""

# The files that hold these in the decode's folder, as rows of plain numbers.
TIMES_FILE = "times.float64"
STATISTICS_FILE = "statistics.float64"
FIELDS_FILE = "fields.float32"
DIGESTS_FILE = "digests.bytes"


def sound_file(track: int) -> str:
    """The file with a track's rows."""
    return f"sound-{track}.float32"


def samples_file(track: int) -> str:
    """The file with a track's samples, which is kept for an access copy."""
    return f"samples-{track}.int16"
