"""System junk in a stored bag is a warning, stops nothing, and is removed by a repair."""

import shutil
import subprocess
from pathlib import Path

import bagit
import pytest

import avpack
from avpack import Options
from tests.helpers import NAME, SMALL, assert_valid_aip, codes, done, flip, found, only, tree, write

JUNK = [
    ".DS_Store",
    "data/.DS_Store",
    "data/objects/._scan.bin",
    "data/objects/Thumbs.db",
    "data/@eaDir/x/t.jpg",
]


@pytest.fixture
def aip(transfer, store):
    return Path(done(avpack.ingest(transfer, store)).aip.path)


def test_verify_warns_and_a_repair_removes_it(aip, store):
    intact = tree(aip)
    write(aip, JUNK)
    for path in (store, aip, next(aip.parent.glob("pointer.*"))):
        item = done(avpack.verify(path))
        assert (item.status, codes(item)) == ("warning", {"junk-found"})
        assert only_finding(item).count == len(JUNK) and "--repair" in only_finding(item).message
    assert codes(done(avpack.verify(store, repair=True))) == {"repaired"}
    assert tree(aip) == intact and not (store / "damaged").exists()
    assert done(avpack.verify(store)).status == "ok"


def only_finding(item):
    (finding,) = found(item, "junk-found")
    return finding


def test_it_stops_no_command_and_reaches_no_copy(tape, tmp_path, rules):
    store = tmp_path / "out/store"
    aip = Path(done(avpack.run(tape, tmp_path / "out", options=rules(SMALL))).aip.path)
    write(aip, JUNK)
    assert "junk-found" in codes(done(avpack.dip(NAME, store, tmp_path / "dips")))
    extracted = done(avpack.extract(NAME, store, tmp_path / "x"))
    assert codes(extracted) == {"junk-found"}
    assert_valid_aip(extracted.details["extracted"])
    assert_valid_aip(done(avpack.import_aips(aip, tmp_path / "imported")).aip.path)
    done(avpack.reingest(NAME, store, type="full", options=rules(SMALL, replicas=[tmp_path / "replica"])))
    assert_valid_aip(aip)
    for folder in ("dips", "x", "imported", "replica", "out/store"):
        assert not [path for path in tree(tmp_path / folder) if path.endswith(tuple(JUNK))]


def test_it_hides_no_damage(aip, store):
    write(aip, [*JUNK, "data/objects/notes.txt"])
    flip(aip / "data/objects/scan.bin")
    before = tree(aip)
    item = only(avpack.verify(store, repair=True))
    assert codes(item, "error") == {"checksum-mismatch", "extra-file"} and tree(aip) == before


def test_a_replica_is_cleaned_too(transfer, store, tmp_path):
    options = Options(replicas=[tmp_path / "replica"])
    done(avpack.ingest(transfer, store, options=options))
    (copy,) = (tmp_path / "replica").glob("????/" * 8 + "letters-*")
    write(copy, JUNK)
    assert "In the replica" in only_finding(done(avpack.verify(store, options=options))).message
    done(avpack.verify(store, repair=True, options=options))
    assert_valid_aip(copy)


def test_a_file_that_a_manifest_lists_is_content_whatever_its_name(tmp_path):
    bag = write(tmp_path / "bag", [".DS_Store", "a.txt"])
    bagit.make_bag(str(bag))
    assert done(avpack.verify(bag)).status == "ok"
    flip(bag / "data/.DS_Store")
    assert codes(only(avpack.verify(bag))) == {"checksum-mismatch"}


def test_in_an_archive(aip, tmp_path):
    write(aip, JUNK)
    write(aip.parent, [f"._{aip.name}"])
    packed = tmp_path / f"{aip.name}.tar"
    subprocess.run(["tar", "-cf", packed, "-C", aip.parent, f"._{aip.name}", aip.name], check=True)
    done(avpack.import_aips(packed, tmp_path / "other"))
    assert codes(done(avpack.verify(tmp_path / "other", repair=True))) == {"junk-found"}
    assert_valid_aip(done(avpack.extract("letters", tmp_path / "other", tmp_path / "x")).details["extracted"])


def test_junk_that_the_first_release_stored_and_counted_stays(aip, tmp_path, monkeypatch):
    arriving = write(shutil.copytree(aip, tmp_path / aip.name), [".DS_Store"])
    with monkeypatch.context() as first_release:
        first_release.setattr("avpack.storage.bag_reader.set_junk_apart", lambda _: None)
        stored = Path(done(avpack.import_aips(arriving, tmp_path / "other")).aip.path)
    assert done(avpack.verify(tmp_path / "other", repair=True)).status == "ok"
    assert (stored / ".DS_Store").exists()
