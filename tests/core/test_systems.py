"""What macOS and Windows need. Their calls cannot run on Linux, so stand-ins show that they are made."""

import errno
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest

import avpack
from avpack.core import files, power, volumes
from avpack.core.errors import explain
from avpack.tools import locate
from tests.helpers import ROOT, cli, done, invoke

pytestmark = pytest.mark.skipif(
    sys.platform == "win32", reason="the stand-ins need signals and shell scripts"
)

WAITS_FOR_A_TOOL = """
import sys
from avpack.tools.process import Command, Process
tool = (
    "import os, sys, time; print(flush=True); [time.sleep(0.05) for _ in iter(lambda: "
    "os.path.exists(sys.argv[1]), True)]"
)
with Process(Command("tool", [sys.executable, "-c", tool, sys.argv[1]], "tape", 2)) as process:
    for _ in process:
        print("started", flush=True)
"""


def script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path


def test_time_spent_suspended_is_no_lack_of_progress(tmp_path):
    command = [sys.executable, "-c", WAITS_FOR_A_TOOL, tmp_path / "go"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True, cwd=ROOT) as job:
        job.stdout.readline()
        os.killpg(job.pid, signal.SIGSTOP)  # as Ctrl-Z does, to the job that this test started
        time.sleep(2.5)
        os.killpg(job.pid, signal.SIGCONT)
        time.sleep(0.3)
        (tmp_path / "go").touch()
    assert job.returncode == 0


def test_a_mac_is_kept_awake_while_items_are_worked_on(transfer, store, tmp_path, monkeypatch):
    note = tmp_path / "note"
    script(tmp_path / "caffeinate", f'echo $$ "$@" > "{note}.new"; mv "{note}.new" "{note}"; exec sleep 600')
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    def wait_for_it(progress):
        for _ in range(600):
            if note.exists() or not progress.item:
                return
            time.sleep(0.05)

    done(avpack.ingest(transfer, store, options=avpack.Options(progress=wait_for_it)))
    process, *arguments = note.read_text().split()
    assert arguments == ["-i", "-m", "-w", str(os.getpid())]
    with pytest.raises(ProcessLookupError):
        os.kill(int(process), 0)


def test_windows_is_kept_awake(monkeypatch):
    states = []
    kernel32 = SimpleNamespace(SetThreadExecutionState=lambda state: states.append(state.value))
    monkeypatch.setattr(power, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr("ctypes.windll", SimpleNamespace(kernel32=kernel32), raising=False)
    with power.staying_awake():
        assert states == [0x80000001]
    assert states == [0x80000001, 0x80000000]


@pytest.mark.parametrize("refused", [False, True])
def test_a_mac_flushes_the_drive_before_and_after_a_publish(tmp_path, monkeypatch, refused):
    calls = []

    def fcntl(descriptor, command):
        calls.append((command, (tmp_path / "final").exists()))
        if refused:
            raise OSError(errno.ENOTSUP, "a share")

    monkeypatch.setattr(volumes, "FSYNC_STOPS_AT_THE_DRIVE", True)
    monkeypatch.setattr(volumes, "fcntl", SimpleNamespace(fcntl=fcntl))
    files.write_whole(tmp_path / "final", b"whole")
    assert calls == [(51, False), (51, True)] and (tmp_path / "final").read_bytes() == b"whole"


def test_windows_drops_a_file_from_its_cache_before_the_read_back(tmp_path, monkeypatch):
    opened, closed = [], []
    winapi = SimpleNamespace(
        GENERIC_READ=1,
        OPEN_EXISTING=3,
        CreateFile=lambda *arguments: opened.append(arguments) or 7,
        CloseHandle=closed.append,
    )
    (tmp_path / "copy").write_bytes(b"abc")
    monkeypatch.setattr(volumes, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(volumes, "_winapi", winapi, raising=False)
    assert files.read_back(tmp_path / "copy").size == 3
    assert [(call[0], call[5]) for call in opened] == [(str(tmp_path / "copy"), 0x20000000)] and closed == [7]


@pytest.mark.parametrize("refusals", [1, 99])
def test_a_file_that_is_open_on_windows(tmp_path, monkeypatch, refusals):
    sheet, real, tries = tmp_path / "report.csv", os.replace, []
    sheet.write_bytes(b"old")

    def replace(source, target):
        tries.append(target)
        if len(tries) > refusals:
            return real(source, target)
        error = PermissionError(errno.EACCES, "Access is denied", str(source))
        error.winerror = 5
        raise error

    monkeypatch.setattr(os, "replace", replace)
    if refusals == 1:  # a virus scanner
        files.write_whole(sheet, b"new")
        assert sheet.read_bytes() == b"new"
        return
    with pytest.raises(OSError) as raised:
        files.write_whole(sheet, b"new")
    finding = explain(raised.value, "a file")
    assert (
        finding.file == str(sheet)
        and "open in another program" in finding.message
        and "Excel" in finding.message
    )
    assert list(tmp_path.iterdir()) == [sheet] and sheet.read_bytes() == b"old"


@pytest.mark.parametrize("tells_its_version", [False, True])
def test_doctor_tries_an_ffmpeg_that_is_made_for_a_later_macos(tmp_path, monkeypatch, tells_its_version):
    banner = '[ "$1" = -version ] && echo "ffmpeg version 8.1" && exit' if tells_its_version else ""
    ffmpeg = str(script(tmp_path / "ffmpeg", f"{banner}\necho 'dyld: Symbol not found' >&2; exit 134"))
    monkeypatch.setenv("AVPACK_FFMPEG", ffmpeg)
    locate.FFPROBE.find()  # found, and remembered, while this is still Linux
    monkeypatch.setattr(
        locate,
        "_bundled",
        lambda command, real=locate._bundled: ffmpeg if command == "ffmpeg" else real(command),
    )
    monkeypatch.setattr(
        locate, "platform", SimpleNamespace(mac_ver=lambda: ("13.6",), machine=lambda: "arm64")
    )
    monkeypatch.setattr(locate.Program, "how_to_get", lambda program: f"brew install {program.brew}")
    result = avpack.doctor()
    (finding,) = result.items[0].findings
    assert not result.ok and "avpack doctor" not in finding.message
    assert all(
        words in finding.message for words in ("Symbol not found", "macOS 15", "13.6", "brew install ffmpeg")
    )


def test_an_installation_without_its_rules_is_not_called_ready(tmp_path):
    shutil.copytree(ROOT / "avpack", tmp_path / "avpack")
    for words in (["doctor"], ["plan", "."]):
        command = [sys.executable, "-m", "avpack", *words]
        ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert ended.returncode == 2 and "Install avpack again" in " ".join(ended.stderr.split())


def test_where_paths_must_be_short_that_is_said(tape, tmp_path, monkeypatch):
    monkeypatch.setattr("avpack.core.long_paths.longest_path", lambda: 259)
    assert "LongPathsEnabled" in invoke("doctor")[1]
    code, printed, _ = invoke("plan", tape, "--out", tmp_path / "out")
    assert code == 0 and "over 259 characters" in printed
    missing = FileNotFoundError(errno.ENOENT, "No such file", "D:/" + "a" * 260)
    assert "too many for Windows" in explain(missing, "it").message


def test_a_damaged_kernel_cache_costs_only_time(tmp_path):
    (tmp_path / "loop.py").write_text(
        "from avpack.qc.measure.compiler import kernel\n@kernel\ndef twice(x):\n    return 2 * x\nprint(twice(21))\n"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for ending in ("nbi", "nbc", "none"):
        assert (
            subprocess.check_output([sys.executable, tmp_path / "loop.py"], env=environment).strip() == b"42"
        )
        assert all(path.stat().st_size for path in tmp_path.rglob("*.nb?")) and list(tmp_path.rglob("*.nbi"))
        for path in tmp_path.rglob(f"*.{ending}"):
            path.write_bytes(b"")


def test_an_outage_is_not_called_a_missing_bucket():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        endpoint = {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{closed.getsockname()[1]}",
            "AWS_MAX_ATTEMPTS": "1",
        }
        finished = cli("list", "--store", "s3://vault/aips", env=os.environ | endpoint)
    assert (
        finished.returncode == 2
        and "Check the network" in finished.stderr
        and "not exist" not in finished.stderr
    )
