"""What all tables of the rules are made of."""

import re
from string import Formatter
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field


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


def _name(text: str) -> str:
    return text if re.fullmatch(r"[^{}/\\]+", text) else _template(text)


Name = Annotated[str, AfterValidator(_name)]
"""A template, or a constant."""
Regex = Annotated[str, AfterValidator(_regex)]


Template = Annotated[str, AfterValidator(_template)]


Extension = Annotated[str, AfterValidator(lambda text: text.lower().lstrip("."))]


Count = Annotated[int, Field(ge=1)]


class Table(BaseModel):
    """A table of the rules, in which an unknown key is a mistake."""

    model_config = ConfigDict(extra="forbid", frozen=True)
