"""The one Jinja environment. Every value is escaped, and no page asks for anything from a network."""

import os
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

from avpack.core.text import byte_size, counted, printable, timecode
from avpack.core.version import __version__

if TYPE_CHECKING:
    import jinja2


def render(template: str, **values: object) -> bytes:
    """A page in UTF-8. Every template also gets avpack's `version`."""
    return printable(_environment().get_template(template).render(version=__version__, **values)).encode()


def link_to(target: str | Path, page_folder: Path) -> str | None:
    """Relative where it can be, so that links survive a move of the drive. A remote store gets no link."""
    if "://" in str(target):
        return None
    try:
        return quote(os.fsencode(Path(os.path.relpath(target, page_folder)).as_posix()))
    except ValueError:  # another drive letter
        return Path(target).as_uri()


@cache
def _environment() -> "jinja2.Environment":
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("avpack.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"size": byte_size, "timecode": timecode, "counted": counted}
    return environment
