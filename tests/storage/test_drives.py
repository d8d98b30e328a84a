"""Every command that writes, on exFAT as a Mac shows it and on a real exFAT image.

To cover a new command, add a line to COMMANDS.
"""

import json
import shutil
from pathlib import Path

import bagit
import pytest

import avpack
from avpack.cli import commands
from avpack.core import files
from scripts import media
from tests import drives
from tests.helpers import NAME, done, flip, tree, write

COMMANDS = [
    "restructure {source} --out {drive}/first",
    "describe {drive}/first/packages",
    "qc {drive}/first/packages --out {drive}/qc",
    "ingest {drive}/first/packages --store {drive}/packed --format 7z-copy",
    "run {source} --out {out} --replica {drive}/replica",
    "run {source} --out {out}",
    "settings operator Ada --out {out}",
    "ingest {letters} --store {drive}/packed --format tar.gz",
    "ingest {drive}/letters.zip --store {drive}/unzipped",
    "list --store {store} --rebuild",
    "extract {name} --store {store} --out {drive}/extracted",
    "extract {name} --store {store} --out {drive}/extracted",
    "extract letters --store {drive}/packed --out {drive}/extracted",
    "import {drive}/extracted --store {drive}/imported",
    "dip {name} --store {store} --out {drive}/dips",
    "reingest {name} --store {store} --metadata {drive}/sheet.csv",
    "reingest {name} --store {store} --type partial --out {drive}/dips",
    "reingest {name} --store {store} --type full",
    "reingest {name} --store {drive}/packed --type full --format dir",
    "reingest letters --store {drive}/packed --delete empty.txt",
    "export {name} --store {store} --as transfer --out {drive}/exports",
    "export {name} --store {store} --as pbcore --out {drive}/exports",
    "export {name} --store {store} --as contentdm --out {drive}/contentdm",
    "ingest {letters} --store {drive}/arranged --backlog",
    "arrange {drive}/blank.xlsx --store {drive}/arranged --start",
    "arrange {drive}/papers.csv --store {drive}/arranged",
    "rename {name} SC0001_20190614_JONES_VHS_01 --out {out}",
    "run {source} --out {out} --replace SC0001_20190614_JONES_VHS_01 --prune",
    "rename SC0001_20190614_JONES_VHS_01 {name} --out {out}",
    "report {out}",
    "withdraw letters --store {drive}/imported --reason asked --yes",
    "verify {store} --replica {drive}/replica --repair",
]
"""Run in this order on one drive. Each must exit 0 and report no junk; then all that was stored must be valid."""

VERIFIED = ("first", "packed", "unzipped", "out", "replica", "extracted", "imported", "arranged")
"""The folders on the drive that hold packages or AIPs in the end."""

NOT_RUN = {"plan", "doctor", "review", "send"}
"""Commands that write nothing to a drive, or that need a server."""


@pytest.fixture(scope="module", params=[drives.mac_drive, drives.exfat_drive], ids=lambda kind: kind.__name__)
def mounted(request, tmp_path_factory):
    with request.param(tmp_path_factory.mktemp("drive")) as drive:
        yield drive


@pytest.fixture
def on_drive(mounted, tmp_path):
    folder = mounted / tmp_path.name
    folder.mkdir()
    return folder


def test_the_emulation_makes_moves_and_removes_twins(tmp_path):
    with drives.mac_drive(tmp_path) as drive:
        write(drive, ["a.txt"])
        assert sorted(tree(drive)) == ["._a.txt", "a.txt"]
        (drive / "A.TXT").rename(drive / "b.txt")
        assert sorted(tree(drive)) == ["._b.txt", "b.txt"]
        (drive / "b.txt").unlink()
        assert not tree(drive)
        files.remove(write(drive / "folder", ["one", "inner/two"]))
        assert not tree(drive)


def test_every_command_that_writes_is_in_the_list():
    known = {command.name or command.callback.__name__ for command in commands.app.registered_commands}
    assert known - NOT_RUN <= {line.split()[0] for line in COMMANDS}


def test_every_command_that_writes(on_drive, tape, transfer, capsys):
    drive = on_drive
    source = media.at_rest(shutil.copytree(tape.parents[3], drive / "capture"))
    letters = media.at_rest(shutil.copytree(transfer, drive / "letters"))
    shutil.make_archive(drive / "letters", "zip", transfer)
    write(drive, {"sheet.csv": f"package,title\n{NAME},Easter\n"})
    write(drive, {"papers.csv": "transfer,file,aip\nletters,objects/scan.bin,Papers\n"})
    before = tree(source)
    places = {"drive": drive, "source": source, "letters": letters, "name": NAME}
    places |= {"out": drive / "out", "store": drive / "out/store"}

    for line in COMMANDS:
        with pytest.raises(SystemExit) as ended:
            commands.app([*(word.format(**places) for word in line.split()), "--json"])
        printed = capsys.readouterr()
        assert printed.out, (line, printed.err)
        result = json.loads(printed.out)
        findings = [*result["findings"], *(f for item in result["items"] for f in item["findings"])]
        assert ended.value.code == 0, (line, findings)
        assert not [f for f in findings if f["severity"] != "info" and "._" in str(f)], line

    assert tree(source) == before
    everything = avpack.verify([path for path in drive.iterdir() if path.name in VERIFIED])
    assert {item.status for item in everything.items} == {"ok"}, everything.to_json()
    bags = [path.parent for path in drive.rglob("bagit.txt")]
    assert len(bags) >= 6
    for bag in bags:
        bagit.Bag(str(bag)).validate()
        assert not any(b"/._" in mets.read_bytes() for mets in bag.glob("data/METS.*.xml"))
    assert not [path for path in tree(drive) if "staging/" in path or path.endswith(".partial")]


def test_a_repair(on_drive, transfer):
    options = avpack.Options(replicas=[on_drive / "replica"])
    aip = Path(done(avpack.ingest(transfer, on_drive / "store", options=options)).aip.path)
    intact = tree(aip)
    flip(aip / "data/objects/scan.bin")
    done(avpack.verify(on_drive / "store", repair=True, options=options))
    assert tree(aip) == intact


@pytest.mark.parametrize("out", ["CAPTURE/out", "capture/CHICAGO/new/out", "Capture"])
def test_an_output_inside_the_source_is_refused_in_any_letter_case(on_drive, tape, out):
    source = media.at_rest(shutil.copytree(tape.parents[3], on_drive / "capture"))
    before = sorted(source.rglob("*"))
    for call in (avpack.run, avpack.restructure, avpack.ingest):
        with pytest.raises(avpack.AvpackError, match="overlap"):
            call(source, on_drive / out)
    assert sorted(source.rglob("*")) == before


def test_a_store_is_one_place_in_any_letter_case(on_drive, transfer):
    with pytest.raises(avpack.AvpackError, match="overlap"):
        avpack.ingest(transfer, on_drive / "vault", options=avpack.Options(replicas=[on_drive / "VAULT"]))
    stored = done(avpack.ingest(transfer, on_drive / "vault"))
    assert done(avpack.verify(on_drive / "VAULT")).aip == stored.aip
    with pytest.raises(avpack.AvpackError, match="inside the store"):
        avpack.extract("letters", on_drive / "vault", on_drive / "Vault/x")
