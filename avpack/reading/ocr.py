"""Reads the text in a picture, with RapidOCR and the models in its wheel. Nothing is sent or fetched."""

import os
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib import import_module, metadata
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

from avpack.core import activity
from avpack.core.errors import AvpackError
from avpack.core.findings import Code
from avpack.core.rules import Rules

if TYPE_CHECKING:
    from PIL.Image import Image

_ENGINE = "rapidocr"
_INSTALL = 'Install it with: pip install "avpack[ocr]". Or set reading.ocr = false in the rules file.'
# The engine keeps each call's settings in itself.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class _Words:
    """A run of words, and where it stands in the picture."""

    text: str
    left: float
    middle: float
    height: float


def engine() -> tuple[str, str]:
    """The name and version of the program that reads, for PREMIS."""
    try:
        return _ENGINE, metadata.version(_ENGINE)
    except metadata.PackageNotFoundError:
        raise _missing("is not installed") from None


def is_image(name: str, rules: Rules) -> bool:
    """Whether a file of this name is a photograph or scan that can be read."""
    return PurePosixPath(name).suffix.lower().lstrip(".") in rules.reading.image_extensions


def read_image(path: Path, rules: Rules) -> str:
    """The lines of text in a picture file, from top to bottom; empty if it has none.

    The AvpackError for a missing engine, or for a file that is no picture, carries a warning.
    """
    require_engine()
    pages = ["\n".join(read_lines(page, rules)) for page in _pages(path, rules)]
    return "\n\n".join(page for page in pages if page)


def require_engine() -> None:
    """Raise the error that says how to install the engine, unless it can be loaded."""
    with _ONE_AT_A_TIME:
        _reader()


def read_lines(picture: "Image", rules: Rules, *, upright: bool = False) -> list[str]:
    """The lines of text in an RGB picture. Text that is known to be `upright` is read more surely."""
    with _ONE_AT_A_TIME:
        reader = _reader()
        try:
            found = reader(picture, use_cls=not upright, text_score=rules.reading.confidence)
        except Exception as error:  # its errors, and those of OpenCV and ONNX Runtime, share no base
            message = (
                f"The OCR engine could not read a picture of {picture.width} by {picture.height} pixels "
                f"({type(error).__name__}). Read it yourself."
            )
            raise AvpackError(message, Code.SIDECAR_UNREADABLE) from error
    activity.advance()
    if not getattr(found, "txts", None):
        return []
    runs = []
    for text, corners in zip(found.txts, found.boxes, strict=True):
        top_left, _, _, bottom_left = corners
        height = abs(bottom_left[1] - top_left[1])
        runs.append(_Words(text.strip(), corners[:, 0].min(), corners[:, 1].mean(), height))
    return _as_lines(runs)


def _as_lines(runs: list[_Words]) -> list[str]:
    """Join the runs that stand side by side: a wide gap often parts a date or a card number."""
    rows: list[list[_Words]] = []
    for run in sorted(runs, key=lambda run: run.middle):
        if rows and run.middle - rows[-1][0].middle < min(run.height, rows[-1][0].height) / 2:
            rows[-1].append(run)
        else:
            rows.append([run])
    return [" ".join(run.text for run in sorted(row, key=lambda run: run.left)) for row in rows]


def _pages(path: Path, rules: Rules) -> Iterator["Image"]:
    """Every page of a TIFF, and the first picture of any other file."""
    from PIL import Image, ImageOps, UnidentifiedImageError

    longest = rules.reading.longest_side
    with path.open("rb") as file:
        try:
            # Only these: some of Pillow's other readers start outside programs.
            picture = Image.open(file, formats=("JPEG", "PNG", "GIF", "TIFF", "BMP", "WEBP", "JPEG2000"))
            count = getattr(picture, "n_frames", 1) if picture.format == "TIFF" else 1
            if count > rules.reading.pages:
                message = (
                    f"{path.name} has {count:,} pages, and its text was not read. "
                    "To read it, raise reading.pages in a rules file."
                )
                raise AvpackError(message, Code.SIDECAR_UNREADABLE, path)
            picture.draft("RGB", (longest, longest))
            for number in range(count):
                picture.seek(number)
                page = _on_white(ImageOps.exif_transpose(picture))
                page.thumbnail((longest, longest))
                yield page
        except (OSError, ValueError, SyntaxError, EOFError, TypeError, Image.DecompressionBombError) as error:
            cause = "it is not a picture of a known kind"
            if not isinstance(error, UnidentifiedImageError):
                cause = str(error).rstrip(".")
            message = f"The text in {path.name} was not read: {cause}. See whether it opens in a viewer."
            raise AvpackError(message, Code.SIDECAR_UNREADABLE, path) from None


def _on_white(picture: "Image") -> "Image":
    """As 8-bit RGB. A plain conversion turns a 16-bit scan white, and a clear background black."""
    from PIL import Image

    if picture.mode.startswith(("I", "F")):
        deep = picture.convert("F")
        brightest = max(float(deep.getextrema()[1]), 1e-6)  # type: ignore[arg-type]  # one band: two numbers
        return deep.point(lambda value: value * (255 / brightest)).convert("RGB")
    if picture.has_transparency_data:
        white = Image.new("RGBA", picture.size, "white")
        return Image.alpha_composite(white, picture.convert("RGBA")).convert("RGB")
    return picture.convert("RGB")


@cache
def _reader() -> Any:
    # ONNX Runtime reports to its maker, unless this is set before it is loaded.
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    try:
        import_module("onnxruntime").disable_telemetry_events()
        rapidocr = import_module(_ENGINE)
        reader_class = rapidocr.RapidOCR
    except (ImportError, OSError) as error:
        raise _missing(f"could not be loaded ({error})") from None
    settings: dict[str, Any] = {
        "Global.log_level": "critical",
        "Global.max_side_len": 10000,  # the rules have a limit of their own
        "Det.limit_side_len": 480,  # a video frame is read no better for being enlarged
        # Its threads wait by spinning, and crawl when FFmpeg has some of their cores.
        "EngineConfig.onnxruntime.intra_op_num_threads": max((os.cpu_count() or 1) // 2, 1),
    }
    # Without a path for each model, it would turn to its downloader.
    for step in ("Det", "Cls", "Rec"):
        models = sorted(Path(rapidocr.__path__[0], "models").glob(f"[!.]*_{step.lower()}_*.onnx"))
        if not models:
            raise _missing("lacks one of its models")
        settings[f"{step}.model_path"] = str(models[0])
    return reader_class(params=settings)


def _missing(cause: str) -> AvpackError:
    return AvpackError(
        f"No text was read from pictures: the OCR engine {cause}. {_INSTALL}", Code.TOOL_MISSING
    )
