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

TONES = (
    "white",  # the brightest level, but for stray pixels
    "white_pile",  # the share of the picture that has just that level
    "black",
    "black_pile",
    "white_area",  # the share of the picture that lies within a few levels of the white
    "white_noise",  # the noise there, as a share of that in the other flat parts
    "black_area",
    "black_noise",
    "hue_turn",  # from the frame before, in degrees
)

VIEW = tuple(f"view_{part}" for part in range(12))
"""The brightness of each twelfth of the picture, by which one shot is told from another."""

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
    "gain",  # the logarithm of the factor by which most of the picture is brighter than the frame before
    "content_jitter",  # the variance of the lines' places, in pixels of 720: by each line's neighbours,
    "border_jitter",  # by their borders,
    "border_change",  # by its own borders in the frame before,
    "border_bend",  # and by the frame's other lines
    "left_border",  # the usual width of the black at the side, or NaN
    "right_border",
    "flagging",  # how far the picture's top is bent, in pixels
    "roll_bar",  # the place of a black bar across the picture, from 0 to 1, or NaN
    "streaks",
    "streak_length",  # of all streaks together, in lines
    "too_dark",  # shares of the picture inside the borders
    "too_bright",
    "clipped",
    *TONES,
    *VIEW,
    "marks_0",  # a bit for each of 64 zones from top to bottom, set where lines are damaged; 16 to a column
    "marks_1",
    "marks_2",
    "marks_3",
)
"""From the lines and fields inside the borders. Levels are on the 8-bit scale."""

ZONES = 64

BANDS = {
    "bass": (0, 1000),
    "middle": (1000, 3000),
    "presence": (3000, 7000),
    "brilliance": (7000, 12000),
    "air": (12000, 20000),
}
"""Each with its lowest and highest pitch."""

SAMPLES = tuple(f"sample_{number}" for number in range(4))
"""Single samples, by which two tracks are compared."""

SOUND = (
    "level",  # RMS, as a share of full scale, like all of these that are levels
    "high",
    "low",
    "treble",  # in the quietest hundredth; for hiss it is the same under the programme as in a pause
    "phase",  # the correlation with the other channel of its pair
    "ceiling",  # where the waves are cut flat, or 0
    "click",  # the height of a click, or 0
    "step",  # the height of a break in the wave, or 0
    "top_slope",  # how steep the waves are near their tops, as a share of how steep they are elsewhere
    "purity",  # the share of the power that one pitch has
    "timecode",  # 1 or 0
    *BANDS,
    *SAMPLES,
    "hum_50",
    "hum_60",
    "hum_50_root",  # at the mains' own pitch alone, where speech has nothing
    "hum_60_root",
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
    return f"samples-{track}.raw"
