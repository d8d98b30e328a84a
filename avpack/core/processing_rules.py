"""The shape of rules/processing.toml."""

from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat

from avpack.core.rule_table import Count, Table


class Archive(Table):
    """The organization that PREMIS names."""

    code: str
    name: str


class Keeping(Table):
    """How many copies the archive keeps, and how often it reads them."""

    copies: Count
    audit_days: Count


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
    levels_of_description: tuple[str, ...]
    jurisdictions: dict[str, str]


class Limits(Table):
    """Input beyond these is refused."""

    folder_depth: Annotated[int, Field(ge=1, le=400)]
    list_megabytes: PositiveFloat
    list_lines: Count
    sheet_cells: Count
    frame_megapixels: PositiveFloat
    log_megabytes: PositiveFloat
    message_megabytes: PositiveFloat
    unpack_gigabytes: PositiveFloat
    unpack_files: Count
    unpack_depth: Count
    virus_megabytes: Annotated[float, Field(gt=0, le=2147)]
    tool_seconds: PositiveFloat
    settle_seconds: NonNegativeFloat
