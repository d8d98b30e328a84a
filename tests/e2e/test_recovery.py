"""A command is broken off at each of its file-system writes in turn, and the next one recovers."""

import re
import shutil
from pathlib import Path

import bagit
import pytest

import avpack
from avpack.core import volumes
from avpack.qc import charts
from avpack.tools import decode, reports
from scripts import media
from tests.e2e.test_faults import leftovers
from tests.helpers import NAME, codes, done, flip, mets_of, tree, write, xpath
from tests.writes import states_after_a_kill


@pytest.fixture(autouse=True)
def no_flushing(monkeypatch):
    """A killed process loses nothing that it has handed to the system, so flushing only costs time here."""
    monkeypatch.setattr("os.fsync", lambda _: None)


def shape(folder):
    """Every path, without the parts that differ from run to run."""
    paths = (re.sub(r"([0-9a-f]{4}/){8}|[0-9a-f]{8}-[0-9a-f-]{27}", "", path) for path in tree(folder))
    return sorted(path for path in paths if "/index/" not in path)


def test_run(drive, tmp_path, monkeypatch):
    master = media.ffv1(drive / NAME / f"{NAME}.mkv", media.scene("64x48", media.NTSC, 0.2), media.tone(0.2))
    source, out, decodes = write(master.parent, {"label.txt": "Easter"}), tmp_path / "out", []
    # The tools' real answers are kept, to make a hundred runs quick.
    real_report, real_decode, answers = reports.Reporter.report, decode.run_with_heartbeat, {}
    monkeypatch.setattr(
        reports.Reporter, "report", lambda s, *a: answers.get(s) or answers.setdefault(s, real_report(s, *a))
    )
    monkeypatch.setattr(
        charts,
        "sheet",
        lambda *a, real=charts.sheet: answers.get(0) or answers.setdefault(0, real(*a)),
    )
    monkeypatch.setattr(decode, "run_with_heartbeat", lambda *a: decodes.append(1) or real_decode(*a))
    unbroken = done(avpack.run(source, tmp_path / "unbroken"))

    count = 0
    for state in states_after_a_kill(out, lambda: avpack.run(source, out), tmp_path / "states"):
        decoded = any(out.rglob("decoded.json")) or any(out.rglob("*.framemd5"))
        pointers, count = [path.name for path in out.rglob("pointer.*.xml")], count + 1
        decodes.clear()
        item = done(avpack.run(source, out))
        assert (item.status, codes(item)) == (unbroken.status, codes(unbroken)), state
        assert len(decodes) == (not decoded), state
        assert shape(out) == shape(tmp_path / "unbroken") and not leftovers(out), state
        assert pointers in ([], [Path(item.aip.pointer).name]), state
        assert avpack.verify([item.package, item.aip.pointer]).ok, state
    assert count > 60


@pytest.mark.parametrize(
    ("before", "after", "drive_can"),
    [
        ("dir", None, "swap"),
        ("dir", None, "link"),
        ("dir", None, ""),
        ("tar", None, "swap"),
        ("dir", "tar.gz", "swap"),
    ],
)
def test_reingest(transfer, tmp_path, monkeypatch, before, after, drive_can):
    root = tmp_path / "stores"
    store, replica = root / "main", root / "replica"
    done(avpack.ingest(transfer, store, options=avpack.Options(format=before, replicas=[replica])))
    sheet = write(tmp_path / "sheets", {"m.csv": "package,title\nletters,Home\n"}) / "m.csv"
    if drive_can != "swap":
        monkeypatch.setattr(volumes, "exchange", lambda *_: False)
    if not drive_can:
        monkeypatch.setattr("avpack.core.files.link", lambda *_: False)
    options, versions = avpack.Options(metadata=sheet, format=after), set()

    def reingest():
        return done(avpack.reingest("letters", store, delete="scan.bin", options=options))

    for state in states_after_a_kill(root, reingest, tmp_path / "states"):
        if drive_can == "swap" and not after and before == "dir":  # whole even before avpack has looked
            (aip,) = store.glob("????/" * 8 + "letters-*")
            bagit.Bag(str(aip)).validate()
        assert avpack.verify([store, replica]).ok, state
        extracted = Path(done(avpack.extract("letters", store, tmp_path / "x")).details["extracted"])
        version = (
            xpath(mets_of(extracted), "//dc:title/text()")[-1],
            (extracted / "data/objects/scan.bin").exists(),
        )
        assert version[0] == avpack.list_aips(store).items[0].details["title"], state
        versions.add(version)
        shutil.rmtree(tmp_path / "x")
        assert avpack.verify(store, repair=True, options=avpack.Options(replicas=[replica])).ok, state
        assert not [path for path in tree(root) if "staging" in path or path.endswith(".partial")], state
    assert versions == {("letters", True), ("Home", False)}


def test_repair(transfer, tmp_path):
    root = tmp_path / "stores"
    options = avpack.Options(replicas=[root / "replica"])
    aip = Path(done(avpack.ingest(transfer, root / "main", options=options)).aip.path)
    sound = tree(aip)
    flip(aip / "data/objects/scan.bin")
    damaged = tree(aip)["data/objects/scan.bin"]

    def repair():
        return avpack.verify(root / "main", repair=True, options=options)

    for state in states_after_a_kill(root, repair, tmp_path / "states"):
        assert repair().ok and tree(aip) == sound, state
        assert damaged in tree(root / "main" / "damaged").values(), state
