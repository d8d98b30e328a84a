"""The shape of the rules. The files in rules/ hold the values and say what each one means."""

import re
from string import Formatter
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    model_validator,
)

from avpack.core.findings import Code


def template_fields(template: str) -> list[str]:
    """The names in braces."""
    return [name for _, name, _, _ in Formatter().parse(template) if name is not None]


def _regex(text: str) -> str:
    try:
        re.compile(f"(?:{text})")
    except re.error as error:
        raise ValueError(f"{text!r} is not a regular expression: {error.msg}") from None
    return text


def _template(text: str) -> str:
    if not template_fields(text) or not re.fullmatch(r"([^{}/\\]|\{[a-z_]+\})+", text):
        raise ValueError(f"{text!r} must be a name with fields in braces, such as {{code}}, and no slash")
    return text


Regex = Annotated[str, AfterValidator(_regex)]
Template = Annotated[str, AfterValidator(_template)]
Extension = Annotated[str, AfterValidator(lambda text: text.lower().lstrip("."))]
Count = Annotated[int, Field(ge=1)]
Property = Literal[
    "container", "video_codec", "video_bits", "chroma", "standard", "frame_size", "frame_rate", "scan",
    "pixel_aspect", "slice_crcs", "slices", "ffv1_version", "audio_codec", "audio_bits", "sample_rate",
    "channels",
]  # fmt: skip


class Table(BaseModel):
    """A table of the rules, in which an unknown key is a mistake."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class Pattern(Table):
    """One way of naming items."""

    match: Template
    package: Template | None = None
    collection: Template | None = None
    defaults: dict[str, str] = {}


class Naming(Table):
    """How names are read, and how packages are named."""

    package: Template
    collection: Template
    merge_across_days: bool
    unknown_place: str
    reel: Regex
    part_suffixes: tuple[Regex, ...]
    codec_suffixes: tuple[Regex, ...]
    fields: dict[str, Regex]
    patterns: dict[str, Pattern]


class Format(Table):
    """A source format, such as VHS."""

    label: str
    kind: str
    aliases: tuple[str, ...] = ()


class Kind(Table):
    """What is normal for a family of formats."""

    several_items: bool = False
    interlaced: bool = False
    tape: bool = True
    not_faults: tuple[Code, ...] = ()
    guess_from: tuple[str, ...] = ()
    access_share: NonNegativeFloat = 0.33
    spec: dict[Property, tuple[str | int | float, ...]] = {}


class Shared(Table):
    """A file that belongs to every item in its folder."""

    match: str
    kinds: tuple[str, ...] = ()


class Layouts(Table):
    """What the folders of a drive mean."""

    inner_folders: tuple[Regex, ...]
    access_folders: tuple[Regex, ...]
    document_folders: tuple[Regex, ...]
    date_folders: tuple[Regex, ...]
    collection_folders: tuple[Template, ...]
    loose_collection_folders: tuple[Template, ...]
    shared: dict[str, Shared]


class Sidecar(Table):
    """How one kind of sidecar is found, and named in a package."""

    endings: tuple[Annotated[str, Field(min_length=2)], ...]
    name: Template


class Files(Table):
    """The role of each file, by its name."""

    masters: tuple[Extension, ...]
    soundtracks: tuple[Extension, ...]
    access: tuple[Extension, ...]
    frames: tuple[Extension, ...]
    other_media: tuple[Extension, ...]
    checksum_lists: tuple[str, ...]
    possible_lists: tuple[str, ...]
    junk: tuple[str, ...]
    junk_folders: tuple[str, ...]
    sidecars: dict[str, Sidecar]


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


class AccessRecipe(Table):
    """How access copies are encoded."""

    make: bool
    video: tuple[str, ...]
    audio: tuple[str, ...]
    pixel_format: str
    deinterlace: str
    sequence_rate: PositiveFloat


class PreservationRecipe(Table):
    """How preservation copies are encoded."""

    video: tuple[str, ...]
    keep: tuple[str, ...]


class Archive(Table):
    """The organization that PREMIS names."""

    code: str
    name: str


class Processing(Table):
    """Which optional steps run."""

    unpack_archives: bool
    virus_scan: bool
    virus_database: str
    quarantine_days: NonNegativeFloat
    normalize_transfers: bool
    normalize_packages: bool
    dissemination_acts: tuple[str, ...]
    handling_acts: tuple[str, ...]
    jurisdictions: dict[str, str]


class Limits(Table):
    """Input beyond these is refused."""

    folder_depth: Annotated[int, Field(ge=1, le=400)]
    list_megabytes: PositiveFloat
    log_megabytes: PositiveFloat
    unpack_gigabytes: PositiveFloat
    unpack_files: Count
    unpack_depth: Count
    virus_megabytes: Annotated[float, Field(gt=0, le=2147)]
    tool_seconds: PositiveFloat
    settle_seconds: NonNegativeFloat


class Rules(Table):
    """All rules: the built-in ones, with a user's file laid over them."""

    format_version: Literal[1]
    naming: Naming
    formats: dict[str, Format]
    kinds: dict[str, Kind]
    layouts: Layouts
    files: Files
    qc: Qc
    recapture: dict[Code, Recapture]
    access: AccessRecipe
    preservation: PreservationRecipe
    archive: Archive
    processing: Processing
    limits: Limits

    @model_validator(mode="after")
    def _references_exist(self) -> Self:
        for code, source_format in self.formats.items():
            _known(f"formats.{code}.kind", [source_format.kind], set(self.kinds))
        for name, shared in self.layouts.shared.items():
            _known(f"layouts.shared.{name}.kinds", list(shared.kinds), set(self.kinds))
        for name, sidecar in self.files.sidecars.items():
            _known(f"files.sidecars.{name}.name", template_fields(sidecar.name), {"stem", "file"})
        fields = {*self.naming.fields, "format"}
        for key in ("collection_folders", "loose_collection_folders"):
            for template in getattr(self.layouts, key):
                _known(f"layouts.{key}", template_fields(template), fields)
        for name, pattern in self.naming.patterns.items():
            key, read = f"naming.patterns.{name}", template_fields(pattern.match)
            _known(f"{key}.match", read, fields)
            if len(set(read)) < len(read):
                raise ValueError(f"{key}.match: a field may appear only once")
            if "format" not in read:
                _known(f"{key}.defaults.format", [pattern.defaults.get("format", "")], set(self.formats))
            for part in ("package", "collection"):
                own = getattr(pattern, part)
                used = template_fields(own or getattr(self.naming, part))
                _known(f"{key if own else 'naming'}.{part}", used, {*read, *pattern.defaults})
        return self


def _known(key: str, used: list[str], known: set[str]) -> None:
    for name in used:
        if name not in known:
            raise ValueError(f"{key}: {name!r} is not one of {', '.join(sorted(known))}")
