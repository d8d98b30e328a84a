"""The shape of rules/qc.toml."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat

from avpack.core.rule_table import Count, Table


class BlackLimits(Table):
    """A black picture."""

    luma: float
    brightest: float
    lift: float
    saturation: float
    seconds: NonNegativeFloat
    fade_seconds: NonNegativeFloat
    cap_seconds: NonNegativeFloat


class BarLimits(Table):
    """Colour bars."""

    contrast: PositiveFloat
    change: NonNegativeFloat
    seconds: NonNegativeFloat


class LayoutLimits(Table):
    """A tape's recordings, edits and gaps."""

    gap_seconds: NonNegativeFloat
    stray_seconds: NonNegativeFloat
    overhang_seconds: NonNegativeFloat
    pause_seconds: NonNegativeFloat
    heard_share: NonNegativeFloat
    doubtful_gaps: Count
    another_shot: PositiveFloat
    motion: NonNegativeFloat
    edit_seconds: NonNegativeFloat
    brief_seconds: NonNegativeFloat
    recurrences: Count
    recurrence_seconds: NonNegativeFloat
    title_levels: NonNegativeFloat
    title_seconds: NonNegativeFloat


class AdviceLimits(Table):
    """The weighing of faults."""

    most: PositiveFloat
    join_seconds: NonNegativeFloat
    dense_seconds: PositiveFloat
    dense_share: PositiveFloat


class WearLimits(Table):
    """The note on a worn tape."""

    noise: PositiveFloat
    jitter: PositiveFloat
    dropouts: PositiveFloat
    most_dropouts: NonNegativeFloat


class LevelLimits(Table):
    """Clipped whites, crushed blacks and a dim capture."""

    white: float
    white_pile: PositiveFloat
    black: float
    black_pile: PositiveFloat
    noise_left: NonNegativeFloat
    seconds: NonNegativeFloat
    dim: NonNegativeFloat
    night_noise: NonNegativeFloat
    night_recordings: Count


class PumpingLimits(Table):
    """Gain that rises and falls."""

    swing: PositiveFloat
    swings: Annotated[int, Field(ge=3)]
    seconds: NonNegativeFloat
    uneven: PositiveFloat
    shortest_period: NonNegativeFloat
    longest_period: NonNegativeFloat


class RepeatLimits(Table):
    """Single repeated frames."""

    change: PositiveFloat
    count: Count
    apart_seconds: NonNegativeFloat
    cadence_seconds: NonNegativeFloat


class SampleLimits(Table):
    """The samples of a spot check."""

    frames: Count
    sound_seconds: Annotated[float, Field(ge=2)]
    shortest_fault: PositiveFloat
    smallest_share: PositiveFloat
    lasting_seconds: PositiveFloat
    common_share: PositiveFloat
    fewest: Count


class FollowLimits(Table):
    """The samples of a capture that is still growing."""

    apart_seconds: PositiveFloat
    closer_seconds: PositiveFloat
    samples: Count
    lasting_seconds: NonNegativeFloat
    clear_samples: Count
    forget_seconds: PositiveFloat
    over_seconds: NonNegativeFloat
    catch_up_seconds: PositiveFloat


class Borders(Table):
    """The shares of the picture that are left out at its edges."""

    sides: Annotated[float, Field(ge=0, le=0.25)]
    top: Annotated[float, Field(ge=0, le=0.25)]
    bottom: Annotated[float, Field(ge=0, le=0.25)]


class NoiseLimits(Table):
    """Head clog, snow and tracking noise."""

    roughness: PositiveFloat
    likeness: float
    snow_share: PositiveFloat
    continuity: float
    heavy: PositiveFloat
    field_ratio: PositiveFloat
    band_ratio: PositiveFloat
    band_share: PositiveFloat
    thin_band: float
    field_ssim: float
    seconds: NonNegativeFloat


class BlueLimits(Table):
    """A deck's blue screen."""

    blue: float
    red: float
    luma: float
    spread: NonNegativeFloat
    seconds: NonNegativeFloat


class ColourLimits(Table):
    """Colour loss."""

    saturation: PositiveFloat
    remaining: PositiveFloat
    cut: PositiveFloat
    cut_brightness: PositiveFloat
    hue_turn: PositiveFloat
    seconds: NonNegativeFloat


class StabilityLimits(Table):
    """Roll, flagging and jitter."""

    jitter: PositiveFloat
    strong_jitter: PositiveFloat
    wobble: PositiveFloat
    roll: NonNegativeFloat
    roll_level: float
    roll_detail: PositiveFloat
    flagging: PositiveFloat
    seconds: NonNegativeFloat


class FieldOrderLimits(Table):
    """A field order that contradicts the motion."""

    vote: PositiveFloat
    frames: Count
    seconds: NonNegativeFloat
    agreement: PositiveFloat


class FreezeLimits(Table):
    """Held frames."""

    change: NonNegativeFloat
    noisy_change: NonNegativeFloat
    seconds: NonNegativeFloat
    film_seconds: NonNegativeFloat


class DropoutLimits(Table):
    """Streaks and repeated lines."""

    contrast: Annotated[float, Field(ge=1, le=255)]
    pixels: PositiveFloat
    per_second: PositiveFloat
    lines_per_second: PositiveFloat
    context_seconds: PositiveFloat
    chance: NonNegativeFloat
    strong_per_second: NonNegativeFloat
    # Rules files of the first release may set these two. They no longer have any effect.
    outliers: float | None = None
    repeated_lines: float | None = None


class RangeLimits(Table):
    """Levels outside the broadcast range."""

    share: NonNegativeFloat
    lost_share: NonNegativeFloat
    low: float
    high: float
    clipped: float
    saturation: float
    seconds: NonNegativeFloat


class SoundLimits(Table):
    """Every check on the sound."""

    silence: float
    silence_seconds: NonNegativeFloat
    pause_seconds: NonNegativeFloat
    gap: float
    gap_seconds: PositiveFloat
    dead_channel: float
    hiss: float
    room: float
    steady: PositiveFloat
    clearly_louder: PositiveFloat
    imbalance: PositiveFloat
    mono_imbalance: PositiveFloat
    imbalance_seconds: NonNegativeFloat
    dead_seconds: NonNegativeFloat
    low_level: float
    low_peaks: float
    clipping: float
    flat_tops: PositiveFloat
    hum: float
    hum_seconds: NonNegativeFloat
    click: float
    loud_click: float
    crackle: float
    clicks: Count
    click_ratio: PositiveFloat
    click_ringing: float
    crosstalk: PositiveFloat
    related: float
    turned_down: PositiveFloat
    gap_drop: PositiveFloat
    top_slope: NonNegativeFloat
    ceiling: NonNegativeFloat
    faint_hum: float
    hum_prominence: PositiveFloat
    hum_spread: NonNegativeFloat
    room_spread: NonNegativeFloat
    hum_likeness: NonNegativeFloat
    series_seconds: PositiveFloat
    step: float
    step_ratio: PositiveFloat
    steps: Count
    switch_step: PositiveFloat
    switch_level: PositiveFloat
    switches: Count
    dip: PositiveFloat
    deepest_dip: PositiveFloat
    dips: Count
    muffled: float
    muffled_seconds: PositiveFloat
    timecode_seconds: NonNegativeFloat
    phase: float
    phase_seconds: NonNegativeFloat


class Recapture(Table):
    """When a fault is worth another capture, and what to change for it."""

    seconds: NonNegativeFloat = 0
    share: NonNegativeFloat = 1
    through_cuts: bool = False
    change: str


class DerivativeLimits(Table):
    """How far an access copy may differ from its master."""

    seconds: NonNegativeFloat
    level: PositiveFloat


class DvLimits(Table):
    """What the blocks of a DV tape show."""

    one_head_share: Annotated[float, Field(gt=0.5, le=1)]
    one_head_blocks: Count
    listed_recordings: Count
    clock_jump: PositiveFloat


class Qc(Table):
    """The limits behind QC findings."""

    merge_seconds: NonNegativeFloat
    listed_per_code: Count
    pictures: Annotated[int, Field(ge=0)]
    extra_filters: tuple[
        Literal["cropdetect", "idet", "deflicker", "entropy", "blockdetect", "blurdetect"], ...
    ]
    harmless_messages: tuple[str, ...]
    layout: LayoutLimits
    advice: AdviceLimits
    wear: WearLimits
    levels: LevelLimits
    pumping: PumpingLimits
    repeats: RepeatLimits
    sample: SampleLimits
    black: BlackLimits
    bars: BarLimits
    borders: Borders
    noise: NoiseLimits
    blue: BlueLimits
    colour: ColourLimits
    stability: StabilityLimits
    field_order: FieldOrderLimits
    freeze: FreezeLimits
    dropout: DropoutLimits
    range: RangeLimits
    sound: SoundLimits
    derivative: DerivativeLimits
    dv: DvLimits
