"""Mounts the drives that technicians have. Each skips the test, with the reason, where that is refused."""

import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

_IMAGE_BYTES = 2 << 30


def _require(*programs):
    if sys.platform != "linux":
        pytest.skip("test drives are mounted only on Linux")
    if missing := [program for program in programs if not shutil.which(program)]:
        pytest.skip(f"{', '.join(missing)} is not installed")


def _output_or_skip(*command):
    finished = subprocess.run(command, capture_output=True, text=True, check=False)
    if finished.returncode:
        pytest.skip(f"{command[0]} was refused: {finished.stderr.strip()}")
    return finished.stdout.strip()


@contextmanager
def _served(command, mount_point):
    mount_point.mkdir()
    log = mount_point.with_suffix(".log")
    with log.open("wb") as said, subprocess.Popen(command, stdout=said, stderr=said) as server:
        try:
            while not os.path.ismount(mount_point):
                if server.poll() is not None:
                    pytest.skip(f"mounting was refused: {' '.join(log.read_text().split())[-300:]}")
                time.sleep(0.02)
            yield mount_point
        finally:
            subprocess.run(["fusermount3", "-u", "-z", mount_point], check=False, capture_output=True)
            server.terminate()


@contextmanager
def mac_drive(folder):
    """exFAT as macOS shows it, emulated by mac_drive.py."""
    _require("fusermount3")
    (folder / "held").mkdir()
    command = [
        sys.executable,
        "-P",
        Path(__file__).with_name("mac_drive.py"),
        folder / "held",
        folder / "MAC",
    ]
    with _served(command, folder / "MAC") as drive:
        yield drive


@contextmanager
def exfat_drive(folder):
    """A real exFAT file system, in an image file."""
    _require("fusermount3", "mkfs.exfat", "mount.exfat-fuse", "losetup")
    image = folder / "exfat.img"
    with image.open("wb") as file:
        file.truncate(_IMAGE_BYTES)
    _output_or_skip("mkfs.exfat", image)
    device = _output_or_skip("losetup", "--find", "--show", image)
    try:
        (folder / "EXFAT").mkdir()
        _output_or_skip("mount.exfat-fuse", device, folder / "EXFAT")
        try:
            yield folder / "EXFAT"
        finally:
            subprocess.run(["fusermount3", "-u", "-z", folder / "EXFAT"], check=False)
    finally:
        subprocess.run(["losetup", "--detach", device], check=False)
        image.unlink()
