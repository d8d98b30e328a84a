"""Simulated capture stations, which write a finished tape's files as vrecord would."""

import subprocess
from functools import cached_property
from math import inf
from pathlib import Path

from avpack.tools.locate import FFPROBE
from scripts import media


def still_open(content):
    """Return a Matroska file as it is while it is written, without the size of its segment."""
    size = content.index(b"\x18\x53\x80\x67") + 4
    return content[:size] + b"\x01" + b"\xff" * 7 + content[size + 8 :]


class Vrecord:
    """One capture of `tape`, a finished master, into `folder`. Each method is one of vrecord's steps."""

    def __init__(self, tape, folder, station="station-1", embeds=False):
        self.master = Path(folder, folder.name + Path(tape).suffix)
        self.log = folder / f"{folder.name}_capture_options.log"
        self._tape = tape
        self._whole = Path(tape).read_bytes()
        self._growing = still_open(self._whole) if self.master.suffix == ".mkv" else self._whole
        folder.mkdir(parents=True)
        self.log.write_text(
            f"computer_name: {station}\nvrecord version: 2026-06-01\nEMBED_LOGS_CHOICE: {'Yes' if embeds else 'No'}\n"
        )
        self.master.touch()

    def capture(self, share):
        """Write the tape up to this share of its bytes."""
        with self.master.open("ab") as file:
            file.write(self._growing[file.tell() : int(len(self._growing) * min(share, 1))])

    def capture_until(self, seconds):
        """Write the tape up to a time, as far as its bytes have come by then."""
        self.capture(next((place for time, place in self._places if time >= seconds), inf) / len(self._whole))

    @cached_property
    def _places(self):
        command = (
            FFPROBE.path(),
            "-v",
            "error",
            "-select_streams",
            "v",
            "-show_entries",
            "packet=pts_time,pos",
        )
        lines = subprocess.check_output([*command, "-of", "csv=p=0", self._tape], text=True).split()
        return [tuple(map(float, line.split(",")[:2])) for line in lines]

    def stop(self):
        self.capture(1)
        with self.master.open("r+b") as file:
            file.write(self._whole[:100])
        return self

    def report(self):
        media.framemd5(self.master, self.master.with_suffix(".framemd5"))
        media.qctools_report(self.master, self.master.with_suffix(".mkv.qctools.xml.gz"))
        return self

    def make_mp4(self, *options):
        media.access_copy(self.master, self.master.parents[1] / ".new.mp4", *options).replace(
            self.master.with_suffix(".mp4")
        )

    def note(self, line):
        with self.log.open("a") as file:
            file.write(f"{line}\n")

    def finish(self):
        self.note("PTS_DISCONTINUITY: none")

    def embed_logs(self):
        tagging = ("--edit", "info", "--set", "title=Picnic")
        subprocess.run(["mkvpropedit", "-q", self.master, *tagging, "--add-attachment", self.log], check=True)
