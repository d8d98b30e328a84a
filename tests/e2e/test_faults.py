"""Bad days: each fault fails cleanly, and the same command then finishes the job."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest

import avpack
from avpack.core import files, locks, volumes
from avpack.tools.locate import FFMPEG
from scripts import media
from tests.helpers import (
    NAME,
    SMALL,
    assert_valid_aip,
    cli,
    codes,
    done,
    flip,
    found,
    only,
    tree,
    with_signals,
    write,
)
from tests.writes import watching

QUICK = avpack.Options(quick=True)


def leftovers(out):
    hidden = (path.relative_to(out).as_posix() for path in out.rglob("*") if path.is_file())
    records = ("store/.avpack/index/", ".avpack/event.json", ".avpack/outcomes.json")
    return [path for path in hidden if "/." in f"/{path}" and not path.startswith(records)]


def fake_tool(folder, name, body):
    path = folder / name
    path.write_text(
        f"#!{sys.executable}\nimport os, sys, time\nif '-ver' in sys.argv[1]: print('12.5'); sys.exit()\n{body}\n"
    )
    path.chmod(0o755)
    return str(path)


@pytest.mark.ffmpeg
@with_signals
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT", "SIGTERM"])
def test_a_signal_during_the_decode(drive, tmp_path, name):
    sign = getattr(signal, name)
    media.ffv1(drive / NAME / f"{NAME}.mkv", media.scene("192x144", media.NTSC, 6), media.tone(6))
    out = tmp_path / "out"
    command = [sys.executable, "-m", "avpack", "run", media.at_rest(drive), "--out", out]
    with subprocess.Popen(command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True) as run:
        while not list(out.rglob("video.txt")):
            assert run.poll() is None
            time.sleep(0.01)
        children = psutil.Process(run.pid).children()
        run.send_signal(sign)
        said = run.communicate()[1]
    assert children and run.returncode == (-9 if sign == signal.SIGKILL else 130) and "Traceback" not in said
    for _ in range(100):
        alive = [child for child in children if child.is_running() and child.status() != psutil.STATUS_ZOMBIE]
        time.sleep(0.05 * bool(alive))
    assert not alive
    assert_valid_aip(done(avpack.run(drive, out)).aip.path)
    assert not leftovers(out)


def test_too_little_space_is_refused_before_the_start(tape, tmp_path, monkeypatch):
    real = shutil.disk_usage
    monkeypatch.setattr(shutil, "disk_usage", lambda path: real(path)._replace(free=20_000))
    with pytest.raises(avpack.AvpackError, match="Not enough space") as refusal:
        avpack.run(tape, tmp_path / "out")
    assert refusal.value.finding.code == "no-space" and not (tmp_path / "out").exists()
    assert codes(avpack.plan(tape, out=tmp_path / "out")) == {"no-space"}


def test_space_is_added_up_for_each_volume(tmp_path):
    other = Path("/dev/shm") if Path("/dev/shm").is_dir() else Path("/dev")
    spaces = volumes.space_per_volume([(tmp_path / "a", 5), (other / "b", 7), (tmp_path / "c", 6)])
    assert [space.needed for space in spaces] == [11, 7]


@pytest.mark.parametrize(("number", "code"), [(errno.ENOSPC, "no-space"), (errno.EIO, "io-error")])
@pytest.mark.parametrize("where", [".avpack/work", "/next/", "/staging/", "report.json"])
def test_a_disk_that_fills_or_vanishes_midway(tape, tmp_path, number, code, where):
    out, seen = tmp_path / "out", []

    def fail(event, path):
        seen.extend([path] * (where in path and event == "open"))
        if len(seen) > (where != "report.json") and event in ("open", "os.mkdir"):
            raise OSError(number, os.strerror(number), path)

    with watching(out, fail):
        result = avpack.run(tape, out, options=QUICK)
    assert not result.ok and code in codes(result) | codes(only(result))
    assert "internal-error" not in codes(only(result))
    assert done(avpack.run(tape, out, options=QUICK)).aip and avpack.verify(out).ok and not leftovers(out)


def test_an_unreadable_file_fails_its_item_and_is_named(tape, tmp_path, monkeypatch):
    real = Path.open

    def refusing(path, *arguments, **options):
        if path.parent == tape and path.suffix == ".framemd5":
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return real(path, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", refusing)
        item = only(avpack.run(tape, tmp_path / "out", options=QUICK))
    assert f"{NAME}.framemd5" in found(item, "io-error")[0].message and item.package is None
    copied = []
    with watching(tmp_path / "out", lambda event, path: copied.append(path)):
        done(avpack.restructure(tape, tmp_path / "out"))
    assert not any(path.endswith(".mkv") for path in copied)


def test_a_copy_that_reads_back_wrong_is_not_kept(tape, tmp_path, monkeypatch):
    real = files.copy
    with monkeypatch.context() as patch:
        patch.setattr(
            files, "copy", lambda source, target, *more: (real(source, target, *more), flip(target))[0]
        )
        item = only(avpack.run(tape, tmp_path / "out", options=QUICK))
        assert "reads back differently" in found(item, "io-error")[0].message and not item.package
    package = done(avpack.restructure(tape, tmp_path / "out")).package
    with monkeypatch.context() as patch:
        patch.setattr(
            files, "copy", lambda source, target, *more: (real(source, target, *more), flip(target))[0]
        )
        assert codes(only(avpack.ingest(package, tmp_path / "store"))) == {"io-error"}
    assert not avpack.list_aips(tmp_path / "store").items


def test_a_file_that_is_still_being_captured(tape, tmp_path, rules):
    stop = threading.Event()

    def capture():
        with (tape / "growing.log").open("a") as file:
            while not stop.wait(0.02):
                print("frame", file=file, flush=True)

    (tape / "growing.log").touch()
    (thread := threading.Thread(target=capture)).start()
    options = rules("[limits]\nsettle_seconds = 0.5", quick=True)
    item = only(avpack.run(tape, tmp_path / "out", options=options))
    stop.set()
    thread.join()
    assert codes(item) == {"still-writing"} and not item.package
    assert done(avpack.run(tape, tmp_path / "out", options=options)).aip


def test_overlapping_paths_are_refused_through_links_too(tape, tmp_path):
    (tmp_path / "link").symlink_to(tape)
    before = sorted(tmp_path.rglob("*"))
    for out, store in (
        (tape / "out", None), (tmp_path / "link" / "out", None), (tape.parent, None),
        (tmp_path / "out", tmp_path / "link" / "store"), (tmp_path / "out", tape.parents[2]),
        (tmp_path / "out", tmp_path / "out" / "packages" / "store"),
    ):  # fmt: skip
        with pytest.raises(avpack.AvpackError, match="overlap"):
            avpack.run(tape, out, store=store)
    with pytest.raises(avpack.AvpackError, match="overlap"):
        avpack.ingest(tape, tmp_path / "link" / "store")
    with pytest.raises(avpack.AvpackError, match="overlap"):
        avpack.check_quality(tape, out=tape / "qc")
    assert sorted(tmp_path.rglob("*")) == before


def test_a_second_run_on_one_output_is_turned_away(tape, tmp_path):
    with locks.locked(tmp_path / "out" / ".avpack" / "lock", "test"):
        finished = cli("run", tape, "--out", tmp_path / "out")
    assert finished.returncode == 2 and "Another avpack" in finished.stderr


def test_two_processes_storing_one_transfer_make_one_aip(transfer, store):
    command = [sys.executable, "-m", "avpack", "ingest", transfer, "--store", store]
    runs = [subprocess.Popen(command, stdout=subprocess.DEVNULL) for _ in range(2)]
    assert [run.wait() for run in runs] == [0, 0] and len(list(store.rglob("pointer.*"))) == 1


def test_a_drive_without_modes_links_times_locks_or_folder_flushes(tape, tmp_path, monkeypatch):
    def unsupported(*_, **__):
        raise OSError(errno.ENOTSUP, "Operation not supported")

    real_flock = locks.fcntl.flock

    def flock(descriptor, how):
        on_share = any(os.path.samestat(os.fstat(descriptor), p.stat()) for p in tmp_path.rglob("*lock"))
        return unsupported() if on_share else real_flock(descriptor, how)

    FFMPEG.path()
    for name in ("chmod", "link", "symlink", "utime", "fsync"):
        monkeypatch.setattr(os, name, unsupported)
    monkeypatch.setattr(locks.fcntl, "flock", flock)
    monkeypatch.setattr(volumes, "exchange", lambda *_: False)
    item = done(avpack.run(tape, tmp_path / "out"))
    master = Path(item.aip.path, "data", "objects", f"{NAME}.mkv")
    inode = master.stat().st_ino
    done(avpack.reingest(NAME, tmp_path / "out" / "store", delete=f"{NAME}.mp4"))
    assert (
        avpack.verify(tmp_path / "out").ok
        and master.stat().st_ino == inode
        and not leftovers(tmp_path / "out")
    )


def test_nothing_is_ever_opened_for_writing_in_the_source(tape, tmp_path):
    writes = []
    with watching(tape.parents[3], lambda event, path: writes.extend([path] * os.path.isabs(path))):
        done(avpack.run(tape, tmp_path / "out"))
        done(avpack.check_quality(tape, out=tmp_path / "qc"))
        done(avpack.ingest(tape, tmp_path / "store"))
    assert not writes


@pytest.mark.parametrize(
    ("body", "said"),
    [("os.abort()", "crashed"), ("time.sleep(60)", "no progress"), ("print('<a><b>')", "not well-formed"),
     ("sys.exit('out of cheese')", "out of cheese")],
)  # fmt: skip
def test_a_tool_that_crashes_hangs_or_prints_broken_xml(tape, tmp_path, monkeypatch, rules, body, said):
    options = rules(SMALL + "[limits]\ntool_seconds = 3", quick=True)
    with monkeypatch.context() as patch:
        patch.setenv("AVPACK_EXIFTOOL", fake_tool(tmp_path, "exiftool", body))
        item = only(avpack.run(tape, tmp_path / "out", options=options))
    (failure,) = found(item, "tool-failed")
    assert "ExifTool" in failure.message and said in failure.message and not item.aip
    names = {path.name for path in Path(item.package, "metadata").iterdir()}
    assert f"{NAME}.ffprobe.xml" in names and not any("exiftool" in name for name in names)
    assert done(avpack.run(tape, tmp_path / "out", options=options)).status == "ok"


def test_an_ffmpeg_that_dies_is_no_verdict_on_the_tape(tape, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("AVPACK_FFMPEG", fake_tool(tmp_path, "ffmpeg", "os.abort()"))
        patch.setattr("avpack.qc.driver.has_second_ffmpeg", lambda: False)
        item = only(avpack.run(tape, tmp_path / "out", options=avpack.Options(accept=[NAME])))
    assert (
        codes(item) == {"tool-failed"}
        and not item.aip
        and not any(c.name == "decoding" and c.ran for c in item.checks)
    )
    assert done(avpack.run(tape, tmp_path / "out")).aip


def test_xml_entities_are_never_expanded(drive, tmp_path, small_master):
    secret = write(tmp_path / "elsewhere", {"secret": "TOP-SECRET"}) / "secret"
    project = f'<!DOCTYPE a [<!ENTITY e SYSTEM "{secret.as_uri()}">]>'
    project += "<Lasergraphics><Global><lab>&e;</lab></Global></Lasergraphics>"
    stem = "SC0001_20190614_SMITH"
    write(drive / stem, {f"{stem}.cdir": project, f"S8_01/{stem}_S8_01.mkv": small_master.read_bytes()})
    item = done(avpack.run(drive, tmp_path / "out", options=QUICK))
    assert "sidecar-unreadable" in codes(item)
    assert not any(b"TOP-SECRET" in (tmp_path / "out" / path).read_bytes() for path in tree(tmp_path / "out"))
