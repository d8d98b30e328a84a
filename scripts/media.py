"""Generates real media, and items around it as capture stations leave them, for samples, tests and benchmarks."""

import gzip
import hashlib
import os
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path

from avpack.tools.locate import FFMPEG, FFPROBE

NTSC, PAL = "30000/1001", "25"
FFV1 = ("-c:v", "ffv1", "-level", "3", "-g", "1", "-slices", "24", "-slicecrc", "1")

_SCENERY = (  # left, top, width and height as shares of the picture, and a colour
    (0, 0.7, 1, 0.31, "0x4f8a4b"), (0.12, 0.42, 0.3, 0.34, "0xb5654a"), (0.1, 0.36, 0.34, 0.08, "0x5a4038"),
    (0.17, 0.5, 0.07, 0.1, "0xe8dca8"), (0.3, 0.56, 0.07, 0.2, "0x40342e"), (0.8, 0.08, 0.1, 0.14, "0xf0d060"),
)  # fmt: skip


def ffmpeg(*arguments: object) -> None:
    subprocess.run([FFMPEG.path(), "-nostdin", "-v", "error", "-y", *map(str, arguments)], check=True)


def lavfi(*graphs: str | None) -> list[str]:
    return [word for graph in graphs if graph for word in ("-f", "lavfi", "-i", graph)]


def scene(size: str, rate: str, seconds: float) -> str:
    """A van and a cloud passing a house, in flat colours that take little room in a lossless file."""
    width, height = map(int, size.split("x"))
    boxes = ",".join(
        f"drawbox={x * width:.0f}:{y * height:.0f}:{w * width:.0f}:{h * height:.0f}:{colour}:fill"
        for x, y, w, h, colour in _SCENERY
    )

    def patch(w: float, h: float, colour: str) -> str:
        return f"color={colour}:{max(round(w * width / 2), 1) * 2}x{max(round(h * height / 2), 1) * 2}:{rate}"

    return (
        f"color=0x7fb2d8:{size}:{rate}:d={seconds},{boxes}[land];{patch(0.2, 0.2, '0x30306a')}[van];"
        f"{patch(0.22, 0.1, '0xe6e6e6')}[cloud];[land][cloud]overlay='mod(n*W/90,W*0.7)':H*0.14:shortest=1[sky];"
        "[sky][van]overlay='W*0.8-mod(n*W/45,W*0.8)':H*0.68:shortest=1,setsar=1"
    )


def streaks(start: float, end: float) -> str:
    """Bright single lines, as oxide shed from a tape leaves."""
    return f"drawgrid=x=-1:w=iw*2:h=23:c=0xdddddd:t=1:enable='between(t,{start},{end})'"


def noisy_lines(start: float, end: float, rows: str) -> str:
    """Noise in place of the lines for which `rows`, an expression of Y and H, holds."""
    speck = "sin(floor(X/3)*12.9898+Y*78.233+N*37.719)*43758.5453"
    luma = f"if({rows},40+48*floor(4*mod({speck},1)),lum(X,Y))"
    return f"geq=lum='{luma}':cb='cb(X,Y)':cr='cr(X,Y)':enable='between(t,{start},{end})'"


def clog(start: float, end: float) -> str:
    """One field is noise."""
    return noisy_lines(start, end, "mod(Y,2)")


def tracking(start: float, end: float) -> str:
    """A band of noise low in the picture."""
    return noisy_lines(start, end, "between(Y/H,0.72,0.8)")


def tone(seconds: float, rate: int = 48000) -> str:
    return f"aevalsrc='0.25*sin(2765*t)*(0.6+0.4*sin(7*t))':c=stereo:s={rate}:d={seconds}"


def ffv1(path: Path, picture: str, sound: str | None, bits: int = 10, extra: Sequence[str] = ()) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    shape = f"format={'yuv422p10le' if bits == 10 else 'yuv422p'},setfield=bff,setdar=4/3"
    ffmpeg(*lavfi(picture, sound), "-vf", shape, *FFV1, "-c:a", "flac", "-sample_fmt", "s32", *extra, path)
    return path


def access_copy(master: Path, path: Path, *options: str) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    ffmpeg(
        "-i",
        master,
        "-c:v",
        "libx264",
        "-preset",
        "veryfast",
        "-pix_fmt",
        "yuv420p",
        "-c:a",
        "aac",
        *options,
        path,
    )
    return path


def framemd5(master: Path, path: Path, pixel_format: str = "yuv422p10le") -> Path:
    ffmpeg("-i", master, "-an", "-fps_mode", "passthrough", "-pix_fmt", pixel_format, "-f", "framemd5", path)
    return path


def qctools_report(master: Path, path: Path) -> Path:
    """By ffprobe, as vrecord made it in 2018."""
    graph = (
        f"movie={master.name}:s=dv+da[v][a];[v]signalstats=stat=tout+vrep+brng,"
        "split[x][y];[x]field=top[t];[y]field=bottom,split[u][w];[t][u]psnr[p];[p][w]ssim[out0];"
        "[a]aformat=flt,asetnsamples=4800:0,astats=metadata=1:reset=1:measure_perchannel=Min_level+Max_level:"
        "measure_overall=Min_level+Max_level+Peak_level,aphasemeter=video=0[out1]"
    )
    arguments = [FFPROBE.path(), "-v", "error", "-f", "lavfi", "-i", graph, "-show_frames", "-show_versions"]
    report = subprocess.check_output([*arguments, "-of", "xml=x=1:q=1", "-noprivate"], cwd=master.parent)
    path.write_bytes(gzip.compress(report.replace(b" pts_time=", b" pkt_pts_time="), mtime=0))
    return path


def vhs_item(
    day: Path,
    name: str,
    seconds: float = 1,
    picture: str | None = None,
    sound: str | None = None,
    *,
    complete: bool = True,
) -> Path:
    """A flat vrecord folder. Without `complete` it has no MP4, QCTools report or graphs."""
    folder = day / name
    master = ffv1(folder / f"{name}.mkv", picture or scene("720x486", NTSC, seconds), sound or tone(seconds))
    framemd5(master, folder / f"{name}.framemd5")
    settings = {
        "computer_name": "station-2", "vrecord version": "2018-07-16", "datetime_start": "2019-06-14T10:32:05",
        "VIDEO_INPUT_CHOICE": "S-Video", "VIDEO_BIT_DEPTH_CHOICE": "10 bit", "STANDARD_CHOICE": "NTSC",
        "VIDEO_CODEC_CHOICE": "FFV1 version 3", "TECHNICIAN": "N/A", "PTS_DISCONTINUITY": "none",
    }  # fmt: skip
    (folder / f"{name}_capture_options.log").write_text(
        "".join(f"{key}: {value}\n" for key, value in settings.items())
    )
    log = "[decklink @ 0x7f8e1] Found Decklink mode 720 x 486 with rate 29.97(i)\n"
    (folder / f"{name}_ffmpeg_decklink_input.log").write_text(log)
    if complete:
        access_copy(master, folder / f"{name}.mp4")
        qctools_report(master, folder / f"{name}.mkv.qctools.xml.gz")
        graphs = folder / f"{name}_QC_output_graphs.jpeg"
        ffmpeg("-i", master, "-lavfi", "showwavespic=640x120", "-frames:v", 1, "-update", 1, graphs)
    return at_rest(folder)


def film_item(
    collection: Path, reel: str, size: str = "320x240", seconds: float = 0.5, picture: str | None = None
) -> Path:
    name, folder = f"{collection.name}_{reel}", collection / reel
    master = folder / "ProRes_2048x1536" / f"{name}.mov"
    master.parent.mkdir(parents=True)
    faded = f"{scene(size, '18', seconds)},hue=s=0.6:h={len(reel) * 6}"
    ffmpeg(*lavfi(picture or faded), "-c:v", "prores", "-profile:v", 3, "-pix_fmt", "yuv422p10le", master)
    access_copy(
        master, folder / "MP4_2048x1152" / f"{name}.mp4", "-vf", "scale=iw*3/4:-2,pad=iw*4/3:ih:(ow-iw)/2"
    )
    project = (
        '<?xml version="1.0" encoding="ISO-8859-1"?>\n'
        f"<Lasergraphics><Global><module>Super 8</module><name>{collection.name}</name></Global></Lasergraphics>\n"
    )
    (collection / f"{collection.name}.cdir").write_text(project, "latin-1")
    at_rest(collection)
    return folder


def dv(path: Path, seconds: float, recorded: str, rate: str = NTSC, picture: str | None = None) -> Path:
    """Raw DV, whose blocks carry a timecode and the camera's date."""
    path.parent.mkdir(parents=True, exist_ok=True)
    size, pixels = ("720x480", "yuv411p") if rate == NTSC else ("720x576", "yuv420p")
    sources = lavfi(picture or scene(size, rate, seconds), tone(seconds + 0.1))
    ffmpeg(
        *sources,
        "-vf",
        "setfield=bff,setdar=4/3",
        "-pix_fmt",
        pixels,
        "-metadata",
        f"creation_time={recorded}Z",
        path,
    )
    return path


def dv_item(
    parent: Path,
    name: str,
    recorded: str = "2001-06-09 10:30:00",
    seconds: float = 0.7,
    picture: str | None = None,
) -> Path:
    folder = parent / name
    raw, master = dv(folder / "raw.dv", seconds, recorded, picture=picture), folder / f"{name}.mov"
    ffmpeg("-i", raw, "-c", "copy", "-write_tmcd", 0, master)
    raw.unlink()
    copy = access_copy(master, folder / "derivative" / f"{name}.mp4")
    lines = [f"{md5(path)}  {path.name}\n" for path in (master, copy)]
    (folder / f"{name}_20190615_checksums.md5").write_text("".join(lines))
    return at_rest(folder)


def md5(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "md5").hexdigest()


def at_rest(folder: Path) -> Path:
    """Date the files an hour back, or avpack would first watch whether they are still growing."""
    for path in (folder, *folder.rglob("*")):
        if not path.is_symlink() and time.time() - path.stat().st_mtime < 60:
            os.utime(path, (time.time() - 3600,) * 2)
    return folder
