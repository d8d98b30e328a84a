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


class StillLimits(Table):
    """A picture that hardly changes."""

    change: NonNegativeFloat
    seconds: NonNegativeFloat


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
    field_ratio: PositiveFloat
    band_ratio: PositiveFloat
    band_share: PositiveFloat
    field_ssim: float
    seconds: NonNegativeFloat


class BlueLimits(Table):
    """A deck's blue screen."""

    blue: float
    spread: NonNegativeFloat
    seconds: NonNegativeFloat


class ColourLimits(Table):
    """Colour loss."""

    saturation: PositiveFloat
    remaining: PositiveFloat
    cut: PositiveFloat
    seconds: NonNegativeFloat


class StabilityLimits(Table):
    """Roll, flagging and jitter."""

    jitter: PositiveFloat
    flagging: PositiveFloat
    seconds: NonNegativeFloat


class FieldOrderLimits(Table):
    """A field order that contradicts the motion."""

    vote: PositiveFloat
    frames: Count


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
    imbalance: PositiveFloat
    low_level: float
    clipping: float
    flat_tops: PositiveFloat
    hum: float
    hum_seconds: NonNegativeFloat
    click: float
    loud_click: float
    clicks: Count
    phase: float
    phase_seconds: NonNegativeFloat


class Recapture(Table):
    """When a fault is worth another capture, and what to change for it."""

    seconds: NonNegativeFloat = 0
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


class Qc(Table):
    """The limits behind QC findings."""

    merge_seconds: NonNegativeFloat
    listed_per_code: Count
    pictures: Annotated[int, Field(ge=0)]
    extra_filters: tuple[
        Literal["cropdetect", "idet", "deflicker", "entropy", "blockdetect", "blurdetect"], ...
    ]
    harmless_messages: tuple[str, ...]
    black: BlackLimits
    bars: StillLimits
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
