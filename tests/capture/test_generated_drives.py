"""A seeded property test: on any drive, every file is placed or reported, and no two names collide."""

import random
import unicodedata
from collections import Counter
from pathlib import Path

import pytest

import avpack
from tests.helpers import tree, write

LAST_NAMES = [
    "SMITH",
    "smith",
    "O'Neil",
    "De La Cruz",
    "Peña",
    unicodedata.normalize("NFD", "Peña"),
    "Pena",
    "A_B",
    "李",
]
FORMATS = {"VHS": "mkv", "minidv": "mov", "S8": "mov", "Hi8": "MKV", "AudioCassette": "wav", "Wax": "mkv"}
ENDINGS = [
    ".framemd5",
    ".mp4",
    "_capture_options.log",
    "_ffv1.framemd5",
    "_part2.mkv",
    ".md5",
    " copy.mp4",
    ".qctools.mkv",
]
EXTRAS = [
    "a b.txt",
    "a_b.txt",
    "A B.TXT",
    "notes/é.txt",
    "notes/e.txt",
    "Notes/e.txt",
    ".DS_Store",
    "._x",
    "x.mov",
    "100%.jpg",
]
INNER = ["", "", "derivative/", "ProRes_2048x1536/", "mp4_1920x1080/", "objects/", "misc/"]


def generate(random):
    paths = set()
    for _ in range(random.randint(2, 7)):
        source_format, day = random.choice(list(FORMATS)), random.choice(["20190614", "20190615", "YYYYMMDD"])
        collection = f"SC0001_{day}_{random.choice(LAST_NAMES)}"
        own = f"{source_format}_{random.randint(1, 3):02}{random.choice(['', '', '_03', '_A Title'])}"
        stem = f"{collection}_{own}"
        parent = random.choice(["", f"{day}/", f"{collection}/", f"{day}/{collection}/"])
        folder = parent + random.choice([f"{stem}/", f"{stem}/", f"{own}/", "tape/", ""])
        endings = [f".{FORMATS[source_format]}"] * (random.random() < 0.9) + random.sample(
            ENDINGS, random.randint(0, 4)
        )
        paths |= {f"{folder}{random.choice(INNER)}{stem}{ending}" for ending in endings}
        paths |= {
            random.choice([folder, parent]) + extra for extra in random.sample(EXTRAS, random.randint(0, 4))
        }
        paths |= {f"{parent}{collection}.cdir"} if random.random() < 0.3 else set()
    return [*sorted(paths), "SC0009_20190101_ANCHOR_VHS_01/SC0009_20190101_ANCHOR_VHS_01.mkv"]


@pytest.mark.parametrize("seed", range(60))
def test_every_file_is_placed_or_reported(tmp_path, seed):
    event = write(tmp_path / "Town" / "Event", generate(random.Random(seed)))
    plan = avpack.plan(event)
    reported = {
        f.file
        for holder in (plan, *plan.items)
        for f in holder.findings
        if f.code in ("junk-skipped", "unplaced")
    }
    placed = Counter(file["source"] for item in plan.items for file in item.details["files"])
    for path in map(str, map(event.joinpath, tree(event))):
        assert (path in reported) != (path in placed), path
        assert placed[path] <= 1 or path.endswith((".cdir", ".md5")), path
    for item in plan.items:
        names = [unicodedata.normalize("NFC", file["target"]).casefold() for file in item.details["files"]]
        assert len(set(names)) == len(names) == len({file["source"] for file in item.details["files"]})

    result, digests = avpack.restructure(event, tmp_path / "out"), tree(event)
    for planned, item in zip(plan.items, result.items, strict=True):
        assert "internal-error" not in [finding.code for finding in item.findings], item.findings
        if not planned.details["files"]:  # a master whose name fits no rule
            assert item.status == "failed" and item.package is None
        elif not any(finding.code == "name-clash" for finding in item.findings):
            held = set(tree(item.package).values())
            warned = {finding.file for finding in item.findings if finding.code == "unplaced"}
            for file in planned.details["files"]:
                assert (
                    digests[Path(file["source"]).relative_to(event).as_posix()] in held
                    or file["source"] in warned
                )
