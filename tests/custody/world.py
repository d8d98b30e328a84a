"""The folders of two events that share a store, a replica and a vault, and what people do to them by hand."""

import csv
import os
from datetime import datetime

from scripts import media
from tests.custody.disk import Reader, sha256

STORE, REPLICA, VAULT = "store", "replica", "vault"
RULES, SHEET = "rules.toml", "inventory.csv"
CITIES = {"a": "Chicago", "b": "Denver"}
"""The location of each event. An event goes by the name of its drive."""
OUTS = {event: f"out-{event}" for event in CITIES}
WRONG_CHECKSUM = "a wrong .md5"
"""A flaw that holds a capture."""
WRONG_FRAMES = "a wrong .framemd5"
"""A flaw that only a full run finds, perhaps after a quick one has stored the capture."""
_MOST_CAPTURES = 14
_FRAMEMD5 = (
    "#format: frame checksums\n#version: 2\n#hash: MD5\n#tb 0: 1/25\n#media_type 0: video\n"
    "#codec_id 0: rawvideo\n#dimensions 0: 64x48\n#sar 0: 1/1\n"
) + "".join(f"0, {frame}, {frame}, 1, 12288, {frame + 1:032x}\n" for frame in range(3))


def make_masters(folder):
    """Return the bytes of tiny masters, no two alike."""
    masters = []
    for number in range(_MOST_CAPTURES):
        picture = f"testsrc2=s=64x48:r=25:d=0.12,hue=h={number * 20}"
        path = media.ffv1(folder / f"{number}.mkv", picture, f"sine={300 + number * 20}:r=48000:d=0.12")
        masters.append(path.read_bytes())
    return masters


class World:
    """Everything under `root`. Commands run there, so each place's name is also its path."""

    def __init__(self, root, masters):
        self.root = root
        self.unused_masters = list(masters)
        self.away = set()
        self._reader = Reader()
        (root / RULES).write_text("[limits]\nsettle_seconds = 0\n")

    def folder(self, place):
        """Return where a place's files are, connected or not."""
        return self.root / (f"away-{place}" if place in self.away else place)

    def look(self):
        """Return a Place for each store, drive and output folder, connected or not."""
        places = (STORE, REPLICA, VAULT, *CITIES, *OUTS.values())
        return {place: self._reader.read(self.folder(place)) for place in places}

    def unplug(self, place):
        (self.root / place).rename(self.root / f"away-{place}")
        self.away.add(place)

    def plug_in(self, place):
        self.folder(place).rename(self.root / place)
        self.away.remove(place)

    def capture(self, event, name, day, with_paper, flaw):
        """Put a capture on a drive, `day` days into the event. Return its master, and its paper's digest or None."""
        date = datetime(2019, 6, 14 + day, 12)
        folder = self.folder(event) / CITIES[event] / "Fair" / f"{date:%Y%m%d}" / name
        master = self.unused_masters.pop()
        paper = f"%PDF-1.4\n% release form {len(self.unused_masters)}\n".encode()
        files = {f"{name}.mkv": master}
        if with_paper:
            files[f"{name}_release.pdf"] = paper
        if flaw == WRONG_FRAMES:
            files[f"{name}.framemd5"] = _FRAMEMD5.encode()
        if flaw == WRONG_CHECKSUM:
            files[f"{name}.md5"] = f"{'0123456789abcdef' * 2}  {name}.mkv\n".encode()
        folder.mkdir(parents=True)
        for file, content in files.items():
            (folder / file).write_bytes(content)
            os.utime(folder / file, (date.timestamp(),) * 2)  # so long ago that it is at rest by any clock
        return master, sha256(paper) if with_paper else None

    def tells_case_apart(self):
        return not (self.root / RULES.upper()).exists()

    def damage(self, place, uuid, master):
        """Flip a bit of the master in an AIP, packed or not. Return the digest that the master then has."""
        damaged = bytearray(master)
        damaged[len(master) // 2] ^= 4
        for path in (self.root / place).glob(f"{uuid[:4]}/**/*"):
            if uuid in str(path) and path.is_file() and master in (content := path.read_bytes()):
                path.write_bytes(content.replace(master, damaged))
        return sha256(damaged)

    def spoil_reports(self, event, delete):
        """Delete an event's reports, or cut them short."""
        for path in (self.root / OUTS[event]).glob("report.*"):
            if delete:
                path.unlink()
            else:
                path.write_bytes(path.read_bytes()[:40])

    def write_sheet(self, rows):
        """Write the inventory. `rows` gives each name's cells: `title`, `note` and `sharing`."""
        with (self.root / SHEET).open("w", newline="") as file:
            sheet = csv.writer(file)
            sheet.writerow(
                ["package", "dc.title", "dc.description", "basis", "grant_act", "grant_restriction"]
            )
            for name, cells in rows.items():
                rights = ["Donor", "disseminate", cells["sharing"]] if "sharing" in cells else ["", "", ""]
                sheet.writerow([name, cells.get("title", ""), cells.get("note", ""), *rights])
