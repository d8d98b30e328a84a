"""The sample event, from the drive to the store."""

import csv
import json
import shutil
import subprocess
from pathlib import Path

import pytest
from lxml import etree

import avpack
from scripts import media
from tests.helpers import (
    NAME,
    ROOT,
    SMALL,
    amd_of,
    assert_valid_aip,
    codes,
    done,
    events,
    flip,
    found,
    mets_of,
    only,
    tree,
    write,
    xpath,
)

REPORTS = (".ffprobe.xml", ".mediainfo.xml", ".mediatrace.xml", ".exiftool.xml")


def item_named(sample, ending):
    return next(item for item in sample[2].items if item.name.endswith(ending))


def test_the_samples_are_small():
    assert sum(path.stat().st_size for path in (ROOT / "sample_sips").rglob("*")) < 15e6


@pytest.mark.ffmpeg
def test_every_item_is_stored_and_only_the_worn_tape_has_warnings(sample):
    result = sample[2]
    assert result.ok and len(result.items) == 6 and all(item.aip for item in result.items)
    assert {item.name: codes(item) for item in result.items if codes(item)} == {
        "SC0001_20190614_SMITH_VHS_05": {"head-clog", "tracking-noise", "freeze", "dropout"}
    }


def test_the_source_is_unchanged_and_all_of_it_is_in_the_store(sample):
    source, out, _, before = sample
    assert tree(source, stamps=True) == before
    assert set(tree(source).values()) <= set(tree(out / "store").values())


def test_bags_mets_and_pointers_pass_outside_validators(sample, data):
    for item in sample[2].items:
        assert_valid_aip(item.aip.path, item.aip.pointer)
        quads = Path(item.aip.path).parent.relative_to(sample[1] / "store").parts
        assert "".join(quads) == item.aip.uuid.replace("-", "") and len(quads) == 8


def test_a_package_has_the_contracts_files_and_its_md5_list_passes(sample):
    package = Path(item_named(sample, "VHS_01").package)
    assert package == sample[1] / "packages/Chicago/01_CommunityCuration/SC0001_20190614_SMITH" / NAME
    endings = (*REPORTS, ".md5", ".framemd5", ".package.json", ".mkv.qctools.xml.gz", "_QC_output_graphs.jpeg",
               "_capture_options.log", "_ffmpeg_decklink_input.log")  # fmt: skip
    assert set(tree(package)) == {
        f"objects/{NAME}.mkv",
        f"objects/{NAME}.mp4",
        *(f"metadata/{NAME}{e}" for e in endings),
    }
    listed = (package / "metadata" / f"{NAME}.md5").read_text().splitlines()
    assert listed == [f"{media.md5(path)}  {path.name}" for path in sorted((package / "objects").iterdir())]
    for ending in REPORTS:
        assert b"ffv1" in etree.tostring(etree.parse(package / "metadata" / f"{NAME}{ending}")).lower()


def test_the_specifications_examples_give_its_example_trees(tmp_path, small_master):
    event, stem = tmp_path / "Chicago" / "01_CommunityCuration", "SC0001_YYYYMMDD_LASTNAME"
    film, reel = f"YYYYMMDD/{stem}", f"{stem}1_S8_01_03"
    vrecord = (".framemd5", ".mkv", ".mkv.qctools.xml.gz", ".mp4", "_QC_output_graphs.jpeg", "_capture_options.log",
               "_ffmpeg_decklink_input.log")  # fmt: skip
    tapes, dv = (
        [f"{stem}2_VHS_01", f"{stem}2_VHS_05"],
        {f"{stem}/": f"{stem}3_MiniDV_02", "": f"{stem}_MiniDV_04"},
    )
    names = [
        f"{film}/S8_01_03/MP4_2048x1152/{reel}.mp4",
        f"{film}/S8_01_03/ProRes_2048x1536/{reel}.mov",
        f"{film}/{stem}.cdir",
    ]
    names += [f"YYYYMMDD/{tape}/{tape}{ending}" for tape in tapes for ending in vrecord]
    files = {
        name: small_master.read_bytes() if name[-3:] in ("mkv", "mov", "mp4") else name for name in names
    }
    for parent, name in dv.items():
        titled = f"{name}_TITLEOFTAPE"
        files[f"{parent}{titled}/{titled}.mov"] = files[f"{parent}{titled}/derivative/{titled}.mp4"] = (
            small_master.read_bytes()
        )
        files[f"{parent}{titled}/{titled}_YYYYMMDD_checksums.md5"] = (
            f"{media.md5(small_master)}  {titled}.mov\n"
        )
    result = avpack.restructure(write(event, files), tmp_path / "out")
    assert result.ok and all("bad-date" in codes(item) for item in result.items)
    assert avpack.describe(tmp_path / "out", options=avpack.Options(quick=True)).ok

    def package(collection, name, objects, sidecars=(), documents=()):
        paths = [f"objects/{name}{ending}" for ending in objects]
        paths += [f"metadata/{name}{ending}" for ending in (*REPORTS, ".md5", ".package.json", *sidecars)]
        paths += [f"metadata/submissionDocumentation/{document}" for document in documents]
        return {f"Chicago/01_CommunityCuration/{collection}/{name}/{path}" for path in paths}

    expected = package(f"{stem}1", reel, (".mov", ".mp4"), documents=[f"{stem}.cdir"])
    for tape in tapes:
        expected |= package(f"{stem}2", tape, (".mkv", ".mp4"), set(vrecord) - {".mkv", ".mp4"})
    for name in dv.values():
        expected |= package(
            name[:-10], name, (".mov", ".mp4"), documents=[f"{name}_TITLEOFTAPE_YYYYMMDD_checksums.md5"]
        )
    assert set(tree(tmp_path / "out" / "packages")) == expected


def test_an_aip_has_archivematicas_layout(sample):
    item = item_named(sample, "S8_04")
    aip = Path(item.aip.path)
    (transfer,) = (path.name for path in (aip / "data/logs/transfers").iterdir())
    logs = ("fileFormatIdentification.log", "filenameCleanup.log")
    assert aip.name == f"{item.name}-{item.aip.uuid}"
    assert set(tree(aip)) >= {
        "bagit.txt", "bag-info.txt", "manifest-sha256.txt", "tagmanifest-sha256.txt", "data/README.html",
        f"data/METS.{item.aip.uuid}.xml", f"data/objects/{item.name}.mov",
        f"data/objects/metadata/transfers/{transfer}/directory_tree.txt",
        f"data/objects/submissionDocumentation/transfer-{transfer}/METS.xml",
        f"data/objects/submissionDocumentation/transfer-{transfer}/SC0001_20190614_OKAFOR.cdir",
        *(f"data/logs/{log}" for log in logs), *(f"data/logs/transfers/{transfer}/logs/{log}" for log in logs),
    }  # fmt: skip
    original = xpath(mets_of(aip), "//m:fileGrp[@USE='original']/m:file/@ID")[0].removeprefix("file-")
    assert [path.name for path in (aip / "data/thumbnails").iterdir()] == [f"{original}.jpg"]
    assert f"External-Identifier: {item.aip.uuid}" in (aip / "bag-info.txt").read_text()


def test_the_mets_describes_every_file_and_the_item(sample):
    item = item_named(sample, "MiniDV_04")
    mets, stored = mets_of(item.aip.path), tree(Path(item.aip.path) / "data")
    hrefs = xpath(mets, "//m:FLocat/@x:href")
    assert sorted(hrefs) == sorted(path for path in stored if path.startswith("objects/"))
    for href in hrefs:
        amd = amd_of(mets, href)
        assert xpath(amd, ".//p:messageDigest/text()") == [stored[href]]
        assert xpath(amd, ".//p:formatRegistryKey/text()") and xpath(amd, ".//p:originalName/text()")
        assert {"ingestion", "message digest calculation"} <= set(events(amd))
        linked = xpath(amd, ".//p:linkingAgentIdentifierValue/text()")
        assert set(linked) == set(xpath(amd, ".//p:agentIdentifierValue/text()"))
    master = amd_of(mets, "04.mov")
    assert {"fixity check", "filename change", "validation", "format identification"} <= set(events(master))
    assert "virus check" not in events(mets) and "capture" not in events(mets)
    assert xpath(master, ".//p:originalName/text()")[0].endswith("_Graduation.mov")
    assert xpath(master, ".//*[local-name()='video_codec']/text()") == ["dvvideo"]
    groups = [xpath(mets, f"//m:fileGrp[@USE='{use}']/m:file/@GROUPID") for use in ("original", "access")]
    assert groups[0] == groups[1] and len(groups[0]) == 1
    assert [element.text for element in xpath(mets, "//dcterms:dublincore/*")] == [
        item.name, "Graduation", "SC0001_20190614_SMITH", "MiniDV videocassette", "MiniDV", "Chicago",
        "01_CommunityCuration", "2001-06-09",
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("ending", "master", "station"), [("VHS_01", ".mkv", "vrecord"), ("S8_04", ".mov", "Lasergraphics")]
)
def test_the_capture_is_an_event(sample, ending, master, station):
    amd = amd_of(mets_of(item_named(sample, ending).aip.path), ending + master)
    assert station in xpath(amd, ".//p:event[p:eventType='capture']//p:eventDetail/text()")[0]


def test_the_reports_share_the_results_shape(sample):
    _, out, result, _ = sample
    assert json.loads((out / "report.json").read_text()) == json.loads(json.dumps(result.to_json()))
    assert (out / "report.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    rows = list(csv.DictReader((out / "report.csv").read_text("utf-8-sig").splitlines(keepends=True)))
    assert [(row["name"], row["AIP UUID"]) for row in rows] == [
        (item.name, item.aip.uuid) for item in result.items
    ]
    assert sorted(path.name for path in out.iterdir()) == [
        ".avpack",
        "avpack.log",
        "packages",
        "report.csv",
        "report.html",
        "report.json",
        "report_files",
        "store",
    ]


def test_a_second_run_reads_no_media_and_makes_nothing_twice(sample, monkeypatch):
    source, out, first, _ = sample
    kept = {name: tree(out / name, stamps=True) for name in ("packages", "store")}
    reports = {path: path.read_bytes() for path in out.glob("report.*")}
    monkeypatch.setattr(subprocess, "Popen", None)
    monkeypatch.setattr("avpack.package.comparison.hash_file", None)
    second = avpack.run(source, out)
    for path, content in reports.items():
        path.write_bytes(content)
    assert [(i.aip, i.status, codes(i)) for i in second.items] == [
        (i.aip, i.status, codes(i)) for i in first.items
    ]
    for name, before in kept.items():
        assert {
            path for path, state in tree(out / name, stamps=True).items() if before.get(path) != state
        } <= {"index.html"}


def test_a_flipped_bit_in_a_checksummed_source_holds_that_item_alone(tape, tmp_path, rules):
    other = shutil.copytree(tape, tape.with_name("SC0001_20190614_SMITH_VHS_02"))
    for path in other.iterdir():
        path.rename(path.with_name(path.name.replace("_01", "_02")))
    write(
        tape, {"notes.txt": "Label: Easter", "list.md5": f"{media.md5(tape / f'{NAME}.mkv')}  {NAME}.mkv\n"}
    )
    flip(tape / f"{NAME}.mkv")
    bad, good = avpack.run(tape.parent, tmp_path / "out", options=rules(SMALL)).items
    assert (bad.status, bad.aip, good.status) == ("failed", None, "ok") and good.aip
    assert f"{NAME}.mkv" in found(bad, "checksum-mismatch")[0].message
    assert (Path(bad.package) / "objects" / f"{NAME}.mkv").exists()


@pytest.mark.parametrize(
    "path", [f"objects/{NAME}.mkv", f"metadata/{NAME}.ffprobe.xml", f"metadata/{NAME}.package.json"]
)
def test_a_flipped_bit_in_a_package_is_named_and_never_stored(sample, tmp_path, store, path):
    package = shutil.copytree(item_named(sample, "VHS_01").package, tmp_path / NAME)
    assert avpack.verify(package).ok
    flip(package / path)
    for result in (avpack.verify(package), avpack.ingest(package, store)):
        assert [f.file for f in only(result).findings if f.severity == "error"] == [str(package / path)]
    assert not avpack.list_aips(store).items


def test_a_flipped_bit_anywhere_in_an_aip_is_caught(sample, tmp_path):
    stored = item_named(sample, "VHS_01").aip
    folder = shutil.copytree(Path(stored.path).parent, tmp_path / "quad")
    aip, pointer = folder / Path(stored.path).name, folder / Path(stored.pointer).name
    assert avpack.verify(pointer).ok
    for path in tree(aip):
        flip(aip / path)
        item = only(avpack.verify(pointer))
        assert item.status == "failed" and any(path in finding.message for finding in item.findings), path
        flip(aip / path)


def test_the_steps_one_by_one_give_the_same(tape, tmp_path, store, rules):
    options = rules(SMALL)
    package = Path(done(avpack.restructure(tape, tmp_path / "out")).package)
    assert set(tree(package)) == {
        f"objects/{NAME}.mkv",
        *(f"metadata/{NAME}.{e}" for e in ("framemd5", "md5", "package.json")),
    }
    assert len(done(avpack.describe(package, options=options)).details["added"]) == 6
    assert done(avpack.check_quality(package, options=options)).status == "ok"
    assert f"{NAME}.mp4" in (package / "metadata" / f"{NAME}.md5").read_text()
    item = done(avpack.ingest(tmp_path / "out" / "packages", store))
    assert_valid_aip(item.aip.path, item.aip.pointer)
    assert done(avpack.ingest(package, store)).aip == item.aip
    assert avpack.verify([tmp_path / "out", store]).ok


def test_a_missing_exiftool_is_a_warning_that_describe_makes_good(tape, tmp_path, monkeypatch, rules):
    with monkeypatch.context() as patch:
        patch.setenv("PATH", str(tmp_path))
        item = done(avpack.run(tape, tmp_path / "out", options=rules(SMALL)))
    assert codes(item) == {"tool-missing"} and item.aip
    (Path(item.package) / "metadata" / f"{NAME}.ffprobe.xml").unlink()
    again = done(avpack.describe(item.package, options=rules(SMALL)))
    assert sorted(again.details["added"]) == [f"metadata/{NAME}.exiftool.xml", f"metadata/{NAME}.ffprobe.xml"]
    assert again.status == "ok" and avpack.verify(item.package).ok


def test_other_content_under_a_used_name_is_a_clash(tape, tmp_path, store):
    quick = avpack.Options(quick=True)
    done(avpack.run(tape, tmp_path / "out", store=store, options=quick))
    before = tree(tmp_path / "out" / "packages")
    media.ffv1(tape / f"{NAME}.mkv", media.scene("96x72", media.PAL, 0.4), media.tone(0.4))
    media.at_rest(tape)
    assert "name-clash" in codes(only(avpack.plan(tape, out=tmp_path / "out")))
    for out in ("out", "another"):
        item = only(
            avpack.run(tape, tmp_path / out, store=store, options=avpack.Options(quick=True, accept=[NAME]))
        )
        assert item.status == "failed" and "name-clash" in codes(item)
    assert tree(tmp_path / "out" / "packages") == before and len(avpack.list_aips(store).items) == 1


def test_a_file_added_to_the_source_or_the_package_is_never_passed_over(tape, tmp_path, store):
    package = Path(done(avpack.restructure(tape, tmp_path / "out")).package)
    write(tape, {"late.txt": "a late note"})
    (package / "metadata" / f"{NAME}.framemd5").unlink()
    assert codes(done(avpack.restructure(tape, tmp_path / "out"))) == {"unplaced", "repaired"}
    write(package, {"metadata/consent.txt": "signed"})
    assert "extra-file" in codes(only(avpack.ingest(package, store)))
    done(avpack.describe(package, options=avpack.Options(quick=True)))
    assert any(path.endswith("consent.txt") for path in tree(done(avpack.ingest(package, store)).aip.path))


def test_a_package_that_other_software_made_is_verified_and_described_in_place(tmp_path, small_master):
    files = {
        f"objects/{NAME}.mkv": small_master.read_bytes(),
        f"metadata/{NAME}.md5": f"{media.md5(small_master)}  {NAME}.mkv\n",
    }
    package = write(tmp_path / NAME, files)
    before = tree(package)
    assert done(avpack.verify(package)).status == "ok"
    done(avpack.describe(package))
    assert before.items() < tree(package).items() and avpack.verify(package).ok
    assert (package / "metadata" / f"{NAME}.framemd5").exists()


def test_a_package_without_checksums_is_not_verified_by_default(tmp_path):
    package = write(tmp_path / NAME, [f"objects/{NAME}.mkv", "metadata/notes.txt"])
    assert not avpack.verify(package).ok
