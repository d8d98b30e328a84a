"""The shape of rules/reading.toml."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from avpack.core.rule_table import Count, Extension, Regex, Table


class BurntInDate(Table):
    """How the date in a camcorder's picture is looked for."""

    frames: Annotated[int, Field(ge=1, le=1000)]
    agreeing: Annotated[int, Field(ge=2, le=20)]
    day_first: bool
    first_year: Annotated[int, Field(ge=1900, le=2100)]


class PersonalData(Table):
    """One kind of number or address that should not be handed out unseen."""

    patterns: tuple[Regex, ...]
    check_digit: bool = False

    @model_validator(mode="after")
    def _patterns_need_text(self) -> Self:
        if "" in self.patterns:
            raise ValueError("an empty pattern would match every file")
        return self


class Reading(Table):
    """How text is read from pictures, and searched for personal numbers."""

    ocr: bool
    examine_contents: bool
    image_extensions: tuple[Extension, ...]
    confidence: Annotated[float, Field(ge=0, le=1)]
    longest_side: Annotated[int, Field(ge=320, le=10000)]
    pages: Count
    burnt_in_date: BurntInDate
    personal_data: dict[str, PersonalData]
