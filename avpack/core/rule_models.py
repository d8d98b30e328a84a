"""The shape of the rules. The files in rules/ hold the values and say what each one means."""

import re
from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    NonNegativeFloat,
    PositiveFloat,
    model_validator,
)

from avpack.core.findings import Code
from avpack.core.handoff_rules import Handoff
from avpack.core.processing_rules import Archive, Keeping, Limits, Processing
from avpack.core.qc_rules import FollowLimits, Qc, Recapture
from avpack.core.reading_rules import Reading
from avpack.core.rule_table import Count, Extension, Name, Regex, Table, Template, template_fields
from avpack.core.station_rules import Capture, Station

Property = Literal[
    "container", "video_codec", "video_bits", "chroma", "standard", "frame_size", "frame_rate", "scan",
    "pixel_aspect", "slice_crcs", "slices", "ffv1_version", "audio_codec", "audio_bits", "sample_rate",
    "channels",
]  # fmt: skip


class Pattern(Table):
    """One way of naming items."""

    match: Template
    package: Template | None = None
    collection: Name | None = None
    joined: Regex | None = None
    """Splits the name of a copy of several carriers into what they share, and their letters."""
    series: dict[str, Regex] = Field(default_factory=dict)
    """For a format's code, the package names that have it."""
    defaults: dict[str, str] = Field(default_factory=dict)


class Endings(Table):
    """What a name's last words say of a file."""

    parts: tuple[Regex, ...]
    master: tuple[Regex, ...]
    scan: tuple[Regex, ...]
    sound: tuple[Regex, ...]
    copy_: tuple[Regex, ...] = Field(alias="copy")


class Naming(Table):
    """How names are read, and how packages are named."""

    package: Template
    collection: Name
    merge_across_days: bool
    unknown_place: str
    reel: Regex
    part_suffixes: tuple[Regex, ...]
    codec_suffixes: tuple[Regex, ...]
    endings: Endings
    languages: dict[Annotated[str, Field(pattern="^[a-z]{3}$")], tuple[str, ...]]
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
    """Rules files of the first release may set it. The motion now tells, for any kind of tape."""
    among: tuple[str, ...] = ()
    tape: bool = True
    not_faults: tuple[Code, ...] = ()
    not_curable: tuple[Code, ...] = ()
    guess_from: tuple[str, ...] = ()
    access_share: NonNegativeFloat = 0.33
    spec: dict[Property, tuple[str | int | float, ...]] = Field(default_factory=dict)


class Headers(Table):
    """What a master's header must say."""

    television: dict[str, PositiveFloat]
    television_shape: tuple[Count, Count]
    television_rates: tuple[PositiveFloat, PositiveFloat]
    film_rates: tuple[PositiveFloat, PositiveFloat]
    rates: tuple[PositiveFloat, PositiveFloat]
    usual_rates: Annotated[tuple[PositiveFloat, ...], Field(min_length=1)]


class Shared(Table):
    """A file that belongs to every item in its folder."""

    match: str
    kinds: tuple[str, ...] = ()


class Layouts(Table):
    """What the folders of a drive mean."""

    inner_folders: tuple[Regex, ...]
    frame_folders: tuple[Regex, ...]
    photo_folders: tuple[Regex, ...]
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


class PossibleFrames(Table):
    """Pictures that are frames when they come in a run of numbers."""

    extensions: tuple[Extension, ...]
    least: Count
    digits: Count


class Files(Table):
    """The role of each file, by its name."""

    masters: tuple[Extension, ...]
    soundtracks: tuple[Extension, ...]
    access: tuple[Extension, ...]
    frames: tuple[Extension, ...]
    possible_frames: PossibleFrames
    never_masters: tuple[str, ...]
    other_media: tuple[Extension, ...]
    checksum_lists: tuple[str, ...]
    possible_lists: tuple[str, ...]
    junk: tuple[str, ...]
    junk_folders: tuple[str, ...]
    sidecars: dict[str, Sidecar]


class Watch(Table):
    """When `run --watch` takes a capture."""

    look_seconds: PositiveFloat
    quiet_seconds: NonNegativeFloat
    late_seconds: NonNegativeFloat
    unfinished_seconds: NonNegativeFloat
    retry_seconds: NonNegativeFloat
    station_sidecars: tuple[str, ...]
    expected: tuple[str, ...]
    last_lines: tuple[str, ...]
    follow: FollowLimits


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


class Rules(Table):
    """All rules: the built-in ones, with a user's file laid over them."""

    format_version: Literal[1]
    naming: Naming
    formats: dict[str, Format]
    kinds: dict[str, Kind]
    headers: Headers
    layouts: Layouts
    files: Files
    qc: Qc
    recapture: dict[Code, Recapture]
    access: AccessRecipe
    preservation: PreservationRecipe
    archive: Archive
    capture: Capture
    stations: dict[str, Station]
    holdings: Keeping
    processing: Processing
    limits: Limits
    watch: Watch
    handoff: Handoff
    reading: Reading

    @model_validator(mode="after")
    def _references_exist(self) -> Self:
        for code, source_format in self.formats.items():
            _known(f"formats.{code}.kind", [source_format.kind], set(self.kinds))
        for name, kind in self.kinds.items():
            _known(f"kinds.{name}.among", list(kind.among), set(self.kinds))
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
            if "format" in pattern.defaults:
                _known(f"{key}.defaults.format", [pattern.defaults["format"]], set(self.formats))
            _known(f"{key}.series", list(pattern.series), set(self.formats))
            if pattern.joined and re.compile(pattern.joined).groups != 2:
                raise ValueError(f"{key}.joined: it needs two groups, the shared part and the letters")
            for part in ("package", "collection"):
                own = getattr(pattern, part)
                used = template_fields(own or getattr(self.naming, part))
                _known(f"{key if own else 'naming'}.{part}", used, {*read, *pattern.defaults})
        return self


def _known(key: str, used: list[str], known: set[str]) -> None:
    for name in used:
        if name not in known:
            raise ValueError(f"{key}: {name!r} is not one of {', '.join(sorted(known))}")
