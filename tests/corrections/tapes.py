"""Tapes with a framemd5 for the tests of corrections and the watch, and what became of them."""

import itertools
import json

import avpack
from scripts import media
from tests.helpers import tree

_pitches = itertools.count(300, 50)


def capture(drive, day, name):
    """A tape whose content is like no other's."""
    folder = drive.parent / day / name
    pitch = next(_pitches)
    master = media.ffv1(
        folder / f"{name}.mkv",
        f"{media.scene('96x72', '25', 0.6)},hue=h={pitch}",
        f"sine={pitch}:r=48000:d=0.6",
    )
    media.framemd5(master, folder / f"{name}.framemd5")
    return media.at_rest(folder) / master.name


def reported(out):
    return {item["name"]: item for item in json.loads((out / "report.json").read_text())["items"]}


def held(store):
    return {item.name: item for item in avpack.list_aips(store).items}


def digest(path):
    return tree(path.parent)[path.name]
