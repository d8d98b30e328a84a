"""The forms that a stored AIP can take, with the words that Archivematica's Storage Service reads."""

from dataclasses import dataclass

from avpack.tools.identify import FileFormat

ENCRYPTED = ".gpg"
_SEVEN_ZIP = FileFormat("7Zip format", "", "fmt/484")


@dataclass(frozen=True)
class Packing:
    """One form. `program` and `algorithm` are the Storage Service's words, whatever really packed it."""

    name: str
    extension: str
    file_format: FileFormat
    program: str = ""
    algorithm: str = ""
    steps: tuple[str, ...] = ()
    """What undoes it, in order."""


FOLDER = Packing("dir", "", FileFormat("BagIt folder"))
PACKINGS = {
    packing.name: packing
    for packing in (
        FOLDER,
        Packing("7z-copy", ".7z", _SEVEN_ZIP, "7z", "copy", ("copy",)),
        Packing("7z-bzip2", ".7z", _SEVEN_ZIP, "7z", "bzip2", ("bzip2",)),
        Packing("7z-lzma", ".7z", _SEVEN_ZIP, "7z", "lzma", ("lzma",)),
        Packing("tar", ".tar", FileFormat("Tape Archive Format", "", "x-fmt/265"), "tar", "tar", ("tar",)),
        Packing(
            "tar.gz",
            ".tar.gz",
            FileFormat("GZIP Compressed Archive", "", "x-fmt/266"),
            "gzip",
            "tar.gzip",
            ("gzip", "tar"),
        ),
        Packing(
            "tar.bz2",
            ".tar.bz2",
            FileFormat("BZIP2 Compressed Archive", "", "x-fmt/268"),
            "pbzip2",
            "pbzip2",
            ("bzip2", "tar"),
        ),
    )
}


def packing_of(name: str, algorithm: str = "") -> Packing:
    """By a stored file's name. The three 7z forms share an ending, and `algorithm` tells them apart."""
    name = name.lower().removesuffix(ENCRYPTED)
    fitting = [
        packing for packing in PACKINGS.values() if packing.extension and name.endswith(packing.extension)
    ]
    for packing in fitting:
        if packing.algorithm == algorithm.lower():
            return packing
    return fitting[0] if fitting else FOLDER
