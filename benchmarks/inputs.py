"""Generated inputs. They are kept in one folder between runs, as they take minutes to make."""

import functools
import os
import shutil
import tempfile
import uuid
from collections.abc import Callable
from pathlib import Path

from avpack.aip.mets.packings import FOLDER
from avpack.aip.mets.pointer import Pointer, write_pointer
from avpack.aip.mets.premis import Agents
from avpack.aip.mets.properties import Properties
from avpack.core.rules import load_rules
from avpack.storage.store import pointer_path, quads
from benchmarks.scorecard.tape import FOOTAGE, Tape
from scripts import media
from scripts.media import NTSC

HOME = Path(os.environ.get("BENCH_DIR") or Path(tempfile.gettempdir(), "avpack-bench"))
STEM = "SC0001_20190614_SMITH"
VHS_SECONDS, DV_SECONDS, FILM_SECONDS = 15, 15, 3
_GRAIN = "format=yuv422p,noise=alls=8:allf=t,format=yuv422p10le,gblur=0.5"


def kept(make: Callable[..., object]) -> Callable[..., Path]:
    @functools.wraps(make)
    def folder(*arguments: object) -> Path:
        path = HOME / "-".join(map(str, (make.__name__, *arguments)))
        if not (done := path.with_suffix(".done")).exists():
            shutil.rmtree(path, ignore_errors=True)
            path.mkdir(parents=True)
            make(path, *arguments)
            media.at_rest(path)
            done.touch()
        return path

    return folder


def noisy(size: str, rate: str, seconds: float) -> str:
    """A generated scene with noise in every bit, for the cases that only need many small files."""
    return f"{media.scene(size, rate, seconds)},{_GRAIN}"


def looped(source: Path, target: Path, times: int) -> Path:
    media.ffmpeg("-stream_loop", times - 1, "-i", source, "-c:v", "copy", "-c:a", "pcm_s24le", target)
    return target


def tape_like(folder: Path, clip: str, seconds: float) -> str:
    """Real footage as the scorecard's VHS deck plays it, as a source for FFmpeg's filters."""
    path = Tape(clip, seconds, seed=1).write(folder / "tape.mov")
    return f"movie={path.as_posix()},setpts=N/({NTSC}*TB)"


@kept
def event(folder: Path) -> None:
    """Three VHS tapes, one without an MP4; a MiniDV tape; a 2K film reel."""
    day = folder / "Chicago" / "Fair" / "20190614"
    with tempfile.TemporaryDirectory() as temporary:
        scratch = Path(temporary)
        for number, clip in enumerate(("cup.mp4", "cockatoo.mp4", "tree.avi"), 1):
            name = f"{STEM}_VHS_0{number}"
            item = media.vhs_item(
                day, name, VHS_SECONDS, tape_like(scratch, clip, VHS_SECONDS), complete=False
            )
            if number > 1:
                media.access_copy(item / f"{name}.mkv", item / f"{name}.mp4")
        picture = tape_like(scratch, "cockatoo.mp4", DV_SECONDS) + ",crop=720:480:0:2"
        media.dv_item(day, f"{STEM}_MiniDV_01_Picnic", seconds=DV_SECONDS, picture=picture)
    clip = (FOOTAGE / "cockatoo.mp4").as_posix()
    film = f"movie={clip},fps=18,trim=0:{FILM_SECONDS},scale=2048:1536,setsar=1,{_GRAIN}"
    media.film_item(day / STEM, "S8_01", picture=film)


@kept
def without_copies(folder: Path) -> None:
    shutil.copytree(
        event(),
        folder,
        ignore=shutil.ignore_patterns("*.mp4", "*.md5", "derivative", "MP4_*"),
        dirs_exist_ok=True,
    )


@kept
def master(folder: Path, times: int) -> None:
    """The event's first tape, repeated, with an MD5 list."""
    path = looped(next(event().rglob("*VHS_01.mkv")), folder / f"{STEM}_VHS_01.mkv", times)
    path.with_suffix(".md5").write_text(f"{media.md5(path)}  {path.name}\n")


@kept
def long_master(folder: Path, ending: str, times: int) -> None:
    """One of the event's other masters, repeated."""
    source = next(event().rglob(f"*{ending}.mov"))
    media.ffmpeg("-stream_loop", times - 1, "-i", source, "-c", "copy", folder / source.name)


def unlisted(master: Path) -> Path:
    """The same master in a folder of its own, without its checksum list."""
    if not (alone := master.parent.with_suffix(".alone") / master.name).exists():
        alone.parent.mkdir(exist_ok=True)
        os.link(master, alone)
    return alone


@kept
def small_tape(folder: Path, minutes: int) -> None:
    minute = media.ffv1(
        folder / "minute.mkv", noisy("64x48", NTSC, 60.06), media.tone(60.06), extra=("-slices", "4")
    )
    looped(minute, folder / f"{STEM}_VHS_01.mkv", minutes)
    minute.unlink()


@kept
def small_items(folder: Path, count: int) -> None:
    """Each with the seven files of a vrecord capture."""
    first = media.vhs_item(folder / "first", "NAME", 0.5, noisy("64x48", NTSC, 0.5))
    for number in range(count):
        name = f"SC0001_20190614_FAMILY{number // 5}_VHS_0{number % 5}"
        (item := folder / "Chicago" / "Fair" / "20190614" / name).mkdir(parents=True)
        for file in first.iterdir():
            shutil.copyfile(file, item / file.name.replace("NAME", name))
    shutil.rmtree(first.parent)


@kept
def documents(folder: Path, count: int) -> None:
    for number in range(count):
        (path := folder / f"box{number // 100}" / f"{number}.txt").parent.mkdir(exist_ok=True)
        path.write_text(f"Page {number}\n")


@kept
def frames(folder: Path, count: int) -> None:
    (sequence := folder / "2017_55_40_1a__Parade" / "2017_55_40_1a__Parade__DPX").mkdir(parents=True)
    picture = media.lavfi(noisy("64x48", "24", count / 24))
    media.ffmpeg(*picture, "-pix_fmt", "gbrp10le", sequence / "2017_55_40_1a_%07d.dpx")


@kept
def huge_file(folder: Path) -> None:
    with (folder / "zeros.bin").open("wb") as file:
        file.truncate(4_400_000_000)


@kept
def pointers(folder: Path, count: int) -> None:
    """A store of real pointer files beside empty AIP folders, which listing and storing never open."""
    agents = Agents(load_rules().archive, "benchmark")
    for number in range(count):
        identifier, collection = str(uuid.uuid4()), f"SC0001_20190614_FAMILY{number // 5}"
        name = f"{collection}_VHS_0{number % 5}"
        (aip := folder / quads(identifier) / f"{name}-{identifier}").mkdir(parents=True)
        said = {
            "name": name,
            "title": f"Tape {number}",
            "collection": collection,
            "event": "Fair",
            "format": "VHS",
            "words": f"{name} tape {number} {collection} vhs videocassette fair a birthday in the garden".lower(),
            "seconds": "7200.000",
        }
        pointer = Pointer(
            identifier, str(aip), FOLDER, 10**11, "sha256", "0" * 64, properties=Properties.from_texts(said)
        )
        (folder / pointer_path(identifier)).write_bytes(write_pointer(pointer, [], agents))
