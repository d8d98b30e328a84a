"""The shape of rules/handoff.toml."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field, NonNegativeFloat

from avpack.core.rule_table import Extension, Table, Template, template_fields


def _only(*known: str) -> AfterValidator:
    def checked(template: str) -> str:
        if unknown := set(template_fields(template)) - set(known):
            raise ValueError(f"{{{min(unknown)}}} is not one of {', '.join(known)}")
        return template

    return AfterValidator(checked)


class Pbcore(Table):
    """What a PBCore record says that an AIP does not."""

    carrier_location: str
    media_types: dict[Extension, str]


class Contentdm(Table):
    """How an AIP's files are offered to CONTENTdm."""

    objects: Literal["auto", "simple", "compound"]


class Atom(Table):
    """Where DIPs go in AtoM."""

    folder: str
    slug: str
    levels: tuple[str, ...]


class Lockss(Table):
    """How AIPs are offered to LOCKSS-O-Matic."""

    provider: str
    folder: str
    folder_url: str
    dark: bool
    replication_acts: tuple[str, ...]
    properties: dict[str, str]


class Plain(Table):
    """How a family's own copy is named and cut."""

    folder: Annotated[Template, _only("family", "collection")]
    file: Annotated[Template, _only("family", "collection", "name", "format", "item", "title", "date")]
    chapter: Annotated[Template, _only("number")]
    margin_seconds: NonNegativeFloat
    gap_seconds: NonNegativeFloat
    slack_seconds: NonNegativeFloat


class Handoff(Table):
    """How AIPs are described and sent to other systems."""

    seconds: Annotated[float, Field(gt=0, le=86400)]
    pbcore: Pbcore
    contentdm: Contentdm
    atom: Atom
    lockss: Lockss
    plain: Plain
