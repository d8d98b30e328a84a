"""The shape of rules/stations.toml."""

from typing import Annotated, Self

from pydantic import AfterValidator, ConfigDict, model_validator

from avpack.core.rule_table import Table


class Capture(Table):
    """Which of a master's tags go into its capture event."""

    tags: tuple[Annotated[str, AfterValidator(str.lower)], ...]


class Device(Table):
    """One machine of a station."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    make: str = ""
    model: str
    serial: str = ""

    def in_words(self) -> str:
        """Return it as archives write it: "Panasonic AG-1980, SN K7TC00123"."""
        return f"{self.make} {self.model}".strip() + (f", SN {self.serial}" if self.serial else "")


class Station(Table):
    """A station's profile, and the computer name or the drive by which it is chosen."""

    computer: str = ""
    drive: str = ""
    deck: Device | None = None
    corrector: Device | None = None
    converter: Device | None = None

    @model_validator(mode="after")
    def _can_be_chosen(self) -> Self:
        if not (self.computer or self.drive):
            raise ValueError("a computer or a drive is needed, by which this station is chosen")
        return self
