"""The four XML reports on a media file: ffprobe, MediaInfo, MediaTrace and ExifTool."""

import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from avpack.core import xml
from avpack.core.errors import AvpackError
from avpack.tools.locate import EXIFTOOL, FFPROBE
from avpack.tools.process import Command, output_of, run

# Tools copy a file's tags into their XML without asking whether XML allows the characters.
_FORBIDDEN_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


@dataclass(frozen=True)
class Reporter:
    """A tool that describes a file in XML. It is looked for only when it is first needed."""

    tool: str
    arguments: Callable[[], list[str]]
    version: Callable[[], str]

    def report(self, path: Path, timeout: float) -> bytes:
        """Well-formed XML, or an error."""
        # Run beside the file, so that the report names it and not today's folder.
        command = Command(self.tool, [*self.arguments(), f"./{path.name}"], path, timeout, path.parent)
        output, process = run(command)
        # ExifTool ends with 1 for a type that it does not know, and says so in a valid report.
        if not (self.tool == EXIFTOOL.name and process.status == 1 and output):
            process.require_success()
        output = _FORBIDDEN_IN_XML.sub("\ufffd", output.decode(errors="replace")).encode()
        try:
            xml.parse(output, path.name)
        except AvpackError:
            raise command.failed("its report is not well-formed XML") from None
        return output


def _mediainfo(kind: str) -> list[str]:
    return [sys.executable, "-P", str(Path(__file__).with_name("mediainfo_child.py")), kind]


@cache
def mediainfo_version() -> str:
    """The version of the library, which a child process is asked for once."""
    return output_of(Command("MediaInfo", [*_mediainfo("version"), ""], "its library", 60)).decode()


def _ffprobe() -> list[str]:
    shown = ["-show_format", "-show_streams", "-show_chapters", "-show_versions"]
    return [FFPROBE.path(), "-v", "error", "-protocol_whitelist", "file", *shown, "-of", "xml=q=1", "-i"]


def _exiftool() -> list[str]:
    return [EXIFTOOL.path(), "-X", "-api", "LargeFileSupport=1"]


REPORTERS = {
    "ffprobe": Reporter("ffprobe", _ffprobe, FFPROBE.version),
    "mediainfo": Reporter("MediaInfo", lambda: _mediainfo("info"), mediainfo_version),
    "mediatrace": Reporter("MediaTrace", lambda: _mediainfo("trace"), mediainfo_version),
    "exiftool": Reporter(EXIFTOOL.name, _exiftool, EXIFTOOL.version),
}
"""By the name that rules/layouts.toml gives each one's sidecar."""
