"""Ingest of what is not a package, and the steps that rules switch on."""

import hashlib
import io
import json
import shutil
import subprocess
import zipfile
from pathlib import Path

import bagit
import pytest

import avpack
from avpack.tools import identify
from scripts import media
from tests.helpers import (
    amd_of,
    assert_valid_aip,
    codes,
    done,
    events,
    ffprobe,
    flip,
    found,
    mets_of,
    only,
    tree,
    write,
    xpath,
)

STRUCTURE = """<mets:mets xmlns:mets="http://www.loc.gov/METS/">
<mets:structMap TYPE="logical" ID="structMap_1" LABEL="Story">
<mets:div LABEL="Part one"><mets:fptr FILEID="{}"/></mets:div></mets:structMap></mets:mets>"""


def uses(mets):
    return {
        group.get("USE"): sorted(Path(href).name for href in xpath(group, ".//@x:href"))
        for group in xpath(mets, "//m:fileGrp")
    }


def test_a_standard_transfer(tmp_path, store):
    objects = [
        "Año 1/a b.tif",
        "c.tif",
        "d_m.tif",
        "access/c.jpg",
        "access/nobody.jpg",
        "service/d_me.tif",
        "manualNormalization/preservation/Año 1/a b.png",
        "manualNormalization/access/other.jpg",
    ]
    files = {f"objects/{name}": name for name in objects} | {
        "objects/manualNormalization/normalization.csv": "# original,access,preservation\n"
        "d_m.tif,manualNormalization/access/other.jpg,\n",
        "metadata/checksum.sha1": "".join(
            f"{hashlib.sha1(name.encode()).hexdigest()}  {name}\n" for name in objects
        ),
        "metadata/metadata.csv": "filename,dc.title,dc.subject,dc.subject\nobjects,All,x,y\n"
        "objects/Año 1/,Year one,,\nobjects/gone.tif,Gone,,\n",
        "metadata/file_labels.csv": "c.tif,Front cover\n",
        "metadata/mets_structmap.xml": STRUCTURE.format("c.tif"),
        "metadata/submissionDocumentation/deed.txt": "deed",
        "logs/old.log": "log",
        "loose.txt": "loose",
        "objects/Thumbs.db": "",
    }
    transfer = write(tmp_path / "My Transfer", files)
    (transfer / "objects" / "empty one").mkdir()
    item = done(avpack.ingest(transfer, store))
    assert item.name == "My_Transfer" and codes(item) == {"name-mismatch", "unmatched-row"}
    assert_valid_aip(item.aip.path, item.aip.pointer)
    assert {digest for path, digest in tree(transfer).items() if "Thumbs" not in path} <= set(
        tree(item.aip.path).values()
    )
    mets = mets_of(item.aip.path)
    groups = uses(mets)
    assert groups["original"] == ["a_b.tif", "c.tif", "d_m.tif", "loose.txt", "nobody.jpg"]
    assert (groups["access"], groups["service"], groups["submissionDocumentation"]) == (
        ["c.jpg", "other.jpg"],
        ["d_me.tif"],
        ["METS.xml", "deed.txt"],
    )
    (copy,) = xpath(mets, "//m:fileGrp[@USE='preservation']/m:file")
    assert xpath(copy, ".//@x:href") == [f"objects/Ano_1/a_b-{copy.get('ID')[5:]}.png"]
    original = amd_of(mets, "a_b.tif")
    assert xpath(original, ".//p:originalName/text()") == ["%transferDirectory%objects/Año 1/a b.tif"]
    assert {"filename change", "fixity check", "normalization"} <= set(events(original))
    assert "fixity check" not in events(amd_of(mets, "loose.txt"))
    assert xpath(mets, "//dc:title/text()") == ["All", "Year one"] and xpath(mets, "//dc:subject/text()") == [
        "x",
        "y",
    ]
    assert xpath(mets, "//m:div[@LABEL='Ano_1']/@DMDID") and xpath(mets, "//m:div[@LABEL='Front cover']")
    assert xpath(mets, "//m:structMap[@LABEL='Normative Directory Structure']//m:div[@LABEL='empty_one']")
    assert xpath(mets, "//m:structMap[@LABEL='Story']//@FILEID") == xpath(
        mets, "//m:div[@LABEL='Front cover']//@FILEID"
    )


@pytest.mark.parametrize(
    ("name", "content", "code"),
    [
        ("checksum.md5", f"{'0' * 32}  scan.bin\n", "checksum-mismatch"),
        ("checksum.md5", f"{'0' * 32}  gone.bin\n", "missing-file"),
        ("mets_structmap.xml", STRUCTURE.format("gone.bin"), "refused"),
        ("rights.csv", "file,basis\nobjects/scan.bin,whim\n", "refused"),
    ],
)
def test_a_transfer_that_contradicts_its_metadata_is_held(transfer, store, name, content, code):
    item = only(avpack.ingest(write(transfer, {f"metadata/{name}": content}), store))
    assert codes(item) == {code} and not item.aip


@pytest.mark.parametrize("packed", [None, "zip", "gztar"])
def test_a_bag_is_verified_and_keeps_its_bag_info(transfer, store, tmp_path, packed):
    bagit.make_bag(
        str(transfer), {"Source-Organization": "Town Library", "Contact Name": "Desk"}, checksums=["md5"]
    )

    def subject():
        return (
            shutil.make_archive(tmp_path / "letters", packed, tmp_path, "letters")
            if packed
            else write(transfer, {})
        )

    flip(transfer / "data/scan.bin")
    assert codes(only(avpack.ingest(subject(), store))) == {"checksum-mismatch"}
    flip(transfer / "data/scan.bin")
    item = done(avpack.ingest(subject(), store))
    assert_valid_aip(item.aip.path)
    mets = mets_of(item.aip.path)
    assert uses(mets)["original"] == ["empty.txt", "june.txt", "scan.bin"] and "fixity check" in events(
        amd_of(mets, "scan.bin")
    )
    assert xpath(mets, "//m:sourceMD//transfer_metadata/Source-Organization/text()") == ["Town Library"]
    assert xpath(mets, "//m:div[@LABEL='objects']/@ADMID") == xpath(mets, "//m:amdSec[m:sourceMD]/@ID")
    assert set(tree(transfer).values()) <= set(tree(item.aip.path).values())


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def test_archives_are_unpacked_only_by_rule_and_within_limits(tmp_path, rules):
    files = {
        "outer.zip": zipped(
            {"a.txt": "a", "inner.zip": zipped({"b.txt": "b", "deep.zip": zipped({"c.txt": "c"})})}
        ),
        "huge.zip": zipped({"zeros": bytes(3_000_000)}),
        "broken.zip": b"PK\x03\x04 no",
    }
    transfer = write(tmp_path / "t", files)
    assert "unpacking" not in events(mets_of(done(avpack.ingest(transfer, tmp_path / "plain")).aip.path))
    options = rules(
        "[processing]\nunpack_archives = true\n[limits]\nunpack_depth = 2\nunpack_gigabytes = 0.001"
    )
    item = done(avpack.ingest(transfer, tmp_path / "store", options=options))
    mets = mets_of(item.aip.path)
    assert uses(mets)["original"] == [
        "a.txt",
        "b.txt",
        "broken.zip",
        "deep.zip",
        "huge.zip",
        "inner.zip",
        "outer.zip",
    ]
    assert len(found(item, "not-unpacked")) == 3 and "unpacking" in events(amd_of(mets, "b.txt"))
    assert_valid_aip(item.aip.path)
    assert done(avpack.ingest(transfer, tmp_path / "store", options=options)).aip == item.aip


def test_the_virus_scan(transfer, store, tmp_path, rules):
    marker = b"avpack harmless test marker"
    database = write(tmp_path / "db", {"test.ndb": f"Test.Harmless:0:*:{marker.hex()}\n"})
    text = (
        "[processing]\nvirus_scan = true\nvirus_database = "
        f"{json.dumps(str(database))}\n[limits]\nvirus_megabytes = 0.05"
    )
    write(transfer, {"bad: file.txt": b"before " + marker})
    item = only(avpack.ingest(transfer, store, options=rules(text)))
    (finding,) = found(item, "virus-found")
    assert not item.aip and "Test.Harmless" in finding.message and finding.file.endswith("bad: file.txt")
    (transfer / "bad: file.txt").unlink()
    item = done(avpack.ingest(transfer, store, options=rules(text)))
    mets = mets_of(item.aip.path)
    assert xpath(
        amd_of(mets, "june.txt"), ".//p:event[p:eventType='virus check']//p:eventOutcome/text()"
    ) == ["Pass"]
    assert (
        "virus check" not in events(amd_of(mets, "scan.bin"))
        and "scan.bin" in found(item, "not-scanned")[0].message
    )


def test_a_scan_without_clamav_is_refused(transfer, store, rules, monkeypatch):
    monkeypatch.setenv("AVPACK_CLAMSCAN", "absent")
    with pytest.raises(avpack.AvpackError, match="ClamAV"):
        avpack.ingest(transfer, store, options=rules("[processing]\nvirus_scan = true"))


def test_a_later_run_goes_on_after_the_quarantine(transfer, store, rules):
    options = rules("[processing]\nquarantine_days = 30")
    for _ in range(2):
        assert codes(only(avpack.ingest(transfer, store, options=options))) == {"quarantined"}
    (note,) = store.glob(".avpack/quarantine/*")
    note.write_text(json.dumps(json.loads(note.read_text()) | {"since": "2020-01-01T00:00:00+00:00"}))
    item = done(avpack.ingest(transfer, store, options=options))
    assert {"quarantine", "unquarantine"} <= set(
        events(amd_of(mets_of(item.aip.path), "scan.bin"))
    ) and not note.exists()


@pytest.fixture
def videos(tmp_path):
    (folder := tmp_path / "videos").mkdir()
    sources = media.lavfi(media.scene("96x72", "25", 0.6), media.tone(0.6))
    media.ffmpeg(*sources, "-c:v", "v210", "-c:a", "pcm_s24le", folder / "uncompressed.mov")
    media.ffmpeg(*sources, "-c:v", "mpeg4", "-c:a", "aac", folder / "lossy.mp4")
    return write(folder, {"fake.avi": "not a video"})


@pytest.mark.ffmpeg
def test_preservation_copies_are_proved_equal(videos, store, rules):
    item = done(avpack.ingest(videos, store, options=rules("[processing]\nnormalize_transfers = true")))
    assert item.status == "ok"
    assert_valid_aip(item.aip.path)
    mets, objects = mets_of(item.aip.path), Path(item.aip.path, "data")
    copies = xpath(mets, "//m:fileGrp[@USE='preservation']/m:file")
    for copy, name in zip(copies, ("lossy.mp4", "uncompressed.mov"), strict=True):
        (href,) = xpath(copy, ".//@x:href")
        assert href == f"objects/{name[:-4]}-{copy.get('ID')[5:]}.mkv"
        assert ffprobe("-show_streams", objects / href)["streams"][0]["codec_name"] == "ffv1"
        original = amd_of(mets, name)
        made_by = xpath(original, ".//p:event[p:eventType='normalization']//p:eventIdentifierValue/text()")
        assert xpath(amd_of(mets, href), ".//p:relatedEventIdentifierValue/text()") == made_by


@pytest.mark.ffmpeg
def test_a_preservation_copy_that_differs_is_discarded(videos, store, rules):
    lossy = '[processing]\nnormalize_transfers = true\n[preservation]\nvideo = ["-c:v", "ffv1", "-pix_fmt", "gray"]'
    item = done(avpack.ingest(videos, store, options=rules(lossy)))
    mets = mets_of(item.aip.path)
    assert (
        ["not exactly" in finding.message for finding in found(item, "not-normalized")] == [True, True]
        and "preservation" not in uses(mets)
        and "normalization" not in events(mets)
    )


def test_one_file_and_an_empty_folder(tmp_path, store):
    assert uses(mets_of(done(avpack.ingest(write(tmp_path / "f", ["one.txt"]) / "one.txt", store)).aip.path))[
        "original"
    ] == ["one.txt"]
    (tmp_path / "nothing").mkdir()
    assert codes(only(avpack.ingest(tmp_path / "nothing", store))) == {"no-master"}


def test_a_plain_folders_logs_are_objects(tmp_path, store):
    aip = done(avpack.ingest(write(tmp_path / "cabin", ["Logs/oak.txt", "a.txt"]), store)).aip
    assert "objects/Logs/oak.txt" in xpath(mets_of(aip.path), "//m:fileGrp[@USE='original']//@x:href")


def test_an_archive_with_a_password_is_not_recorded_as_clean(transfer, store, tmp_path, rules):
    subprocess.run(
        ["7z", "a", "-psecret", "locked.zip", "1962"], cwd=transfer, check=True, capture_output=True
    )
    database = write(tmp_path / "db", {"own.hdb": f"{'0' * 32}:5:Harmless\n"})
    options = rules(f"[processing]\nvirus_scan = true\nvirus_database = '{database}'")
    item = done(avpack.ingest(media.at_rest(transfer), store, options=options))
    assert codes(item) == {"not-scanned"}
    assert "virus check" not in events(amd_of(mets_of(item.aip.path), "locked.zip"))


@pytest.mark.parametrize(
    ("name", "codec", "puid"), [("a.wav", "pcm_s16le", "fmt/141"), ("a.mp4", "aac", "fmt/199")]
)
def test_a_large_file_is_identified_by_its_ends(tmp_path, monkeypatch, name, codec, puid):
    media.ffmpeg(*media.lavfi(media.tone(5)), "-c:a", codec, tmp_path / name)
    assert identify.identify(tmp_path / name).puid == puid
    monkeypatch.setattr(identify, "_HEAD", 1000)
    monkeypatch.setattr(identify, "_TAIL", 5000)
    assert identify.identify(tmp_path / name).puid == puid
