import csv
import hashlib
from pathlib import Path

import pytest
from lxml import etree

import avpack
from avpack.commands.export import export
from tests.delivery.conftest import TITLE, command, ingested, restrict, said
from tests.helpers import NAME, assert_valid_aip, codes, done, flip, mets_of, only, tree, write, xpath


def rows(path, delimiter=","):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file, delimiter=delimiter))


def assert_archivematica_takes(transfer):
    """Its checks, as the fact sheet gives them. Returns the paths under objects/."""
    objects = tree(transfer / "objects")
    listed = (transfer / "metadata" / "checksum.sha256").read_text().splitlines()
    assert sorted(listed) == sorted(f"{digest}  {path}" for path, digest in objects.items())
    for path in objects:
        if path.startswith(("access/", "service/")):
            stem = path.partition("/")[2].rpartition(".")[0]
            assert len([other for other in objects if other.rpartition(".")[0] == stem]) == 1
    if (rights := transfer / "metadata" / "rights.csv").exists():
        assert all((transfer / row[0]).is_file() for row in rows(rights)[1:])
    return set(objects)


def uses(aip):
    groups = xpath(mets_of(aip), "//m:fileGrp[@USE!='metadata' and @USE!='submissionDocumentation']")
    return {group.get("USE"): len(group) for group in groups}


def valid_pbcore(path, data):
    record = etree.parse(path)
    etree.XMLSchema(etree.parse(data / "pbcore" / "pbcore-2.1.xsd")).assertValid(record)
    return lambda name: [element.text for element in record.iter(f"{{*}}{name}")]


def test_a_tape_as_a_transfer_comes_back_with_its_copy_description_and_rights(tape_store, tmp_path):
    out = tmp_path / "out"
    item = command("export", "SC0001_20190614_SMITH", "--store", tape_store, "--as", "transfer", "--out", out)
    transfer = out / NAME
    assert item["exported"] == str(transfer)
    assert list(out.iterdir()) == [transfer]
    assert assert_archivematica_takes(transfer) == {f"{NAME}.mkv", f"access/{NAME}.mp4"}
    stored = {
        digest for path, digest in tree(Path(item["aip"]["path"], "data")).items() if "objects/" in path
    }
    assert stored <= set(tree(transfer).values())
    header, whole = rows(transfer / "metadata" / "metadata.csv")
    assert (header[0], whole[0], header.count("dc.subject")) == ("filename", "objects", 2)
    assert whole[header.index("dc.title")] == f" {TITLE}"

    again = done(avpack.ingest(transfer, tmp_path / "second"))
    assert codes(again) == set()
    assert_valid_aip(again.aip.path)
    assert uses(again.aip.path) == {"original": 1, "access": 1}
    done(export(NAME, tmp_path / "second", "transfer", tmp_path / "twice"))
    for sheet in ("metadata.csv", "rights.csv", "checksum.sha256"):
        assert rows(tmp_path / "twice" / NAME / "metadata" / sheet) == rows(transfer / "metadata" / sheet)
    assert {"Copyright", "US", "Ask the family", "Disallow", "2019-06-14"} <= set(
        rows(transfer / "metadata/rights.csv")[1]
    )


@pytest.mark.parametrize("form", ["dir", "tar.gz"])
def test_copies_that_a_stem_cannot_pair_go_through_the_table(tmp_path, store, form):
    files = {
        "objects/a.tif": "one",
        "objects/a.txt": "two",
        "objects/b/Café 1.txt": "three",
        "objects/access/stray.txt": "no original has this name",
        "objects/manualNormalization/access/x.jpg": "copy",
        "objects/manualNormalization/preservation/y.png": "keeper",
        "objects/manualNormalization/normalization.csv": "a.tif,manualNormalization/access/x.jpg,"
        "manualNormalization/preservation/y.png\n",
        "metadata/metadata.csv": "filename,dc.title\nobjects/b,Letters\nobjects/b/Café 1.txt,A letter\n",
        "metadata/file_labels.csv": "a.txt,Page one\n",
    }
    (tmp_path / "papers" / "objects" / "nothing").mkdir(parents=True)
    ingested(tmp_path, store, files, format=form)
    done(export("papers", store, "transfer", tmp_path / "out"))
    transfer = tmp_path / "out" / "papers"
    assert "access_1/stray.txt" in assert_archivematica_takes(transfer)
    assert (transfer / "objects" / "nothing").is_dir()
    titles = {row[0]: row[-1] for row in rows(transfer / "metadata" / "metadata.csv")[1:]}
    assert titles == {"objects": "papers", "objects/b": "Letters", "objects/b/Cafe_1.txt": "A letter"}
    assert rows(transfer / "metadata" / "file_labels.csv") == [["a.txt", "Page one"]]
    again = done(avpack.ingest(transfer, tmp_path / "second"))
    assert uses(again.aip.path) == {"original": 4, "access": 1, "preservation": 1}


def test_of_two_statements_on_one_act_the_ban_comes_first(tmp_path, store):
    sheet = "package,basis,grant_act,grant_restriction,grant_start_date,grant_end_date\n"
    sheet += "papers,donor,publish,allow,2090-01-01,\npapers,donor,publish,disallow,2020-01-01,2089-12-31\n"
    write(tmp_path, {"rights.csv": sheet})
    ingested(tmp_path, store, ["a.txt"], rights=tmp_path / "rights.csv")
    assert codes(done(export("papers", store, "transfer", tmp_path / "out"))) == {"rights-unclear"}
    header, first, _ = rows(tmp_path / "out" / "papers" / "metadata" / "rights.csv")
    assert first[header.index("grant_restriction")] == "Disallow"


def test_a_second_export_changes_nothing_and_overwrites_nobody(tmp_path, store):
    ingested(tmp_path, store, ["a.txt"])
    out = tmp_path / "out"
    done(export("papers", store, "transfer", out))
    write(out, ["papers/.DS_Store"])
    done(export("papers", store, "transfer", out))
    write(out, ["papers/metadata/my notes.txt", "papers.pbcore.xml", "papers.contentdm/simple.txt"])
    before = tree(out)
    for form in ("transfer", "pbcore", "contentdm"):
        assert codes(only(export("papers", store, form, out))) == {"name-clash"}
    assert tree(out) == before


@pytest.mark.parametrize("form", ["transfer", "contentdm"])
def test_a_damaged_file_is_not_exported(tmp_path, store, form):
    flip(Path(ingested(tmp_path, store, ["a.txt"]).aip.path, "data", "objects", "a.txt"))
    assert codes(only(export("papers", store, form, tmp_path / "out"))) == {"checksum-mismatch"}
    assert tree(tmp_path / "out") == {}


def test_an_unknown_form_and_a_folder_in_the_store_are_refused(tape_store, tmp_path):
    arguments = ("export", NAME, "--store", tape_store, "--as")
    assert "transfer, pbcore, contentdm" in said(command(*arguments, "mods", "--out", tmp_path, code=2))
    with pytest.raises(avpack.AvpackError, match="inside the store"):
        export(NAME, tape_store, "pbcore", tape_store / "x")


def test_pbcore_has_the_tape_its_master_and_its_copy(tape_store, tmp_path, data):
    item = command("export", NAME, "--store", tape_store, "--as", "pbcore", "--out", tmp_path / "out")
    texts = valid_pbcore(tmp_path / "out" / f"{NAME}.pbcore.xml", data)
    assert texts("pbcoreIdentifier") == [NAME, item["aip"]["uuid"]]
    assert texts("pbcoreTitle") == [TITLE]
    assert texts("pbcoreSubject") == ["Birthdays", "Families"]
    assert texts("instantiationGenerations") == ["Original", "Master: preservation", "Copy: access"]
    assert texts("instantiationPhysical") == ["VHS videocassette"]
    assert texts("instantiationDigital") == ["video/matroska", "video/mp4"]
    assert texts("essenceTrackEncoding")[::2] == ["ffv1", "h264"]
    master = Path(item["aip"]["path"], "data", "objects", f"{NAME}.mkv").read_bytes()
    assert texts("instantiationFileSize")[0] == str(len(master))
    assert hashlib.sha256(master).hexdigest() in texts("instantiationAnnotation")
    assert texts("instantiationDuration")[0].startswith("00:00:01.0")
    assert "Ask the family" in texts("rightsSummary")[0]
    assert "B-7" in texts("pbcoreAnnotation")


def test_archivematicas_own_aips_in_every_form(data, store, tmp_path):
    imported = avpack.import_aips(sorted((data / "aips").iterdir()), store)
    uuids = [item.aip.uuid for item in imported.items]
    for form in ("transfer", "pbcore", "contentdm"):
        result = export(uuids, store, form, tmp_path / "out")
        assert result.ok, result.to_json()
        for item in result.items:
            exported = Path(item.details["exported"])
            if form == "transfer":
                assert assert_archivematica_takes(exported)
            elif form == "pbcore":
                assert valid_pbcore(exported, data)("instantiationDigital")
            else:
                assert len(rows(next(exported.glob("[sc][io]mp*.txt")), "\t")) > 1


def test_an_image_sequence_is_one_master(film_store, tmp_path, data):
    texts = valid_pbcore(
        done(export("reel", film_store, "pbcore", tmp_path / "out")).details["exported"], data
    )
    assert texts("instantiationDigital") == ["image/dpx"]
    restrict(tmp_path, film_store, "reel", act="delete")
    transfer = Path(done(export("reel", film_store, "transfer", tmp_path / "out")).details["exported"])
    assert (
        len(assert_archivematica_takes(transfer)) == len(rows(transfer / "metadata" / "rights.csv")[1:]) == 3
    )


def test_one_file_is_a_simple_object_until_its_rights_change(tape_store, tmp_path):
    arguments = ("export", NAME, "--store", tape_store, "--as", "contentdm", "--out", tmp_path / "out")
    item = command(*arguments)
    folder = Path(item["exported"])
    assert (
        (folder / "simple.txt").read_bytes().count(b"\r\n")
        == (folder / "simple.txt").read_bytes().count(b"\n")
        == 1
    )
    header, row = rows(folder / "simple.txt", "\t")
    cells = dict(zip(header, row, strict=True))
    assert (header[0], header[-3:]) == ("title", ["AIP UUID", "file UUID", "Filename"])
    assert (cells["subject"], cells["description"], cells["shelf_mark"]) == (
        "Birthdays; Families",
        "Two lines",
        "B-7",
    )
    assert set(tree(folder)) == {"simple.txt", cells["Filename"]}
    assert cells["Filename"] == f"{cells['file UUID']}-{NAME}.mp4"

    restrict(tmp_path, tape_store, NAME, "conditional")
    withheld = command(*arguments)
    assert (withheld["exported"], folder.exists()) == (None, False)
    assert "conditional" in said(withheld)
    assert command(*arguments, "--accept", NAME)["exported"] == str(folder)


def test_several_files_are_a_compound_object_without_the_withheld_one(tmp_path, store, rules):
    files = {f"objects/{number}.txt": "page" for number in (1, 2, 3)}
    files["metadata/metadata.csv"] = "filename,dc.title,dc.date\nobjects,Album,1962\nobjects/1.txt,Cover,\n"
    files["metadata/rights.csv"] = (
        "file,basis,grant_act,grant_restriction\nobjects/2.txt,donor,publish,disallow\n"
    )
    ingested(tmp_path, store, files)
    assert codes(done(export("papers", store, "contentdm", tmp_path / "out"))) == {"rights-withheld"}
    folder = tmp_path / "out" / "papers.contentdm"
    _, *lines = rows(folder / "compound.txt", "\t")
    assert [line[:2] for line in lines] == [["Album", "1962"], ["Cover", ""], ["3.txt", ""]]
    assert set(tree(folder)) == {"compound.txt", *(f"scans/{line[-1]}" for line in lines[1:])}

    done(
        export(
            "papers",
            store,
            "contentdm",
            tmp_path / "out",
            options=rules('[handoff.contentdm]\nobjects = "simple"'),
        )
    )
    assert [line[:2] for line in rows(folder / "simple.txt", "\t")[1:]] == [
        ["Cover", "1962"],
        ["3.txt", "1962"],
    ]
    assert not (folder / "compound.txt").exists()


def test_what_other_systems_cannot_read_is_left_out_or_filled_in(tmp_path, store):
    sheet = "package,title,basis,citation,grant_act,grant_restriction\n"
    sheet += 'papers,"The ""Big"" day",statute,Act 1,publish,allow\n'
    given = write(tmp_path / "sheets", {"all.csv": sheet}) / "all.csv"
    ingested(tmp_path, store, ["a.txt"], rights=given, metadata=given)
    command("export", "papers", "--store", store, "--as", "transfer", "--out", tmp_path / "out")
    header, row = rows(tmp_path / "out" / "papers" / "metadata" / "rights.csv")
    assert row[header.index("jurisdiction")] == "unknown"
    item = command("export", "papers", "--store", store, "--as", "contentdm", "--out", tmp_path / "cdm")
    listing = Path(item["exported"], "simple.txt").read_text("utf-8")
    assert "The “Big” day\t" in listing and '"' not in listing and listing.endswith("a.txt")
