"""Untidy drives. Planning and restructuring read no media, so files here hold their own names."""

import json
import os
import unicodedata
from pathlib import Path

import pytest

import avpack
from tests.helpers import NAME, codes, done, found, only, tree, write

STEM = "SC0001_20190614_SMITH"


def targets(item):
    return {Path(file["source"]).name: file["target"] for file in item.details["files"]}


@pytest.mark.parametrize(
    ("typed", "name", "title"),
    [
        ("sc0001_20190614_SMITH_vhs_01.MKV", NAME, None),
        ("SC0001_2019-06-14_SMITH_VHS_01.mkv", NAME, None),
        (
            f"{STEM}_minidv_02_1987 Trip [50% & more]: Jo's.mov",
            f"{STEM}_MiniDV_02",
            "1987 Trip [50% & more]: Jo's",
        ),
        (f"{STEM}_MiniDV_02_03_Days.dv", f"{STEM}_MiniDV_02", "03_Days"),
        (f"{STEM}_S8_01_03.mov", f"{STEM}_S8_01_03", None),
        ("SC0001_20190614_O'Neil-Day_Hi8_1.mkv", "SC0001_20190614_O_Neil-Day_Hi8_1", None),
        ("SC0001_20190614_De La_Cruz_U-matic_01.mkv", "SC0001_20190614_De_La_Cruz_Umatic_01", None),
        ("SC0001_20190614_Peña_R8_01.mov", "SC0001_20190614_Pena_R8_01", None),
        (
            unicodedata.normalize("NFD", "SC0001_20190614_Peña_16MM_01.mov"),
            "SC0001_20190614_Pena_16mm_01",
            None,
        ),
        (f"{STEM}_D8_01.avi", f"{STEM}_Digital8_01", None),
        (f"{STEM}_AudioCassette_01.wav", f"{STEM}_AudioCassette_01", None),
        ("20220312_Last_First_S8_131.mov", "SC0001_20220312_Last_First_S8_131", None),
    ],
)
def test_names_as_people_type_them(drive, typed, name, title):
    item = done(avpack.plan(write(drive, [f"{Path(typed).stem}/{typed}"])))
    assert (item.name, item.details["title"], codes(item)) == (name, title, set())
    assert list(targets(item).values()) == [f"objects/{name}{Path(typed).suffix.lower()}"]


def test_a_name_near_the_limit_leaves_room_for_its_sidecars_and_uuid(drive, tmp_path, small_master):
    stem = f"SC0001_20190614_{'É' * 110}_VHS_01"
    write(drive, {f"{stem}/{stem}.mkv": small_master.read_bytes(), f"{stem}/{'n' * 250}.txt": "note"})
    assert done(avpack.run(drive, tmp_path / "out", options=avpack.Options(quick=True))).aip


def test_names_that_clean_to_one_stay_two_files(drive, tmp_path):
    odd = [
        "a b.txt",
        "a_b.txt",
        "A_B.txt",
        "é.txt",
        "e.txt",
        "line\nbreak.txt",
        os.fsdecode(b"caf\xe9.txt"),
        "CON.txt",
    ]
    item = write(drive / NAME, [f"{NAME}.mkv", *odd])
    package = Path(done(avpack.restructure(item, tmp_path / "out")).package)
    kept = tree(package / "metadata" / "submissionDocumentation")
    assert len({name.lower() for name in kept}) == len(tree(item)) - 1 and all(
        name.isascii() for name in kept
    )
    origins = [
        file["origin"]
        for file in json.loads((package / "metadata" / f"{NAME}.package.json").read_text())["files"]
    ]
    assert {"a b.txt", "é.txt"} <= set(origins)


def test_two_items_that_clean_to_one_name_are_a_clash(drive, tmp_path):
    write(
        drive,
        [f"SC0001_20190614_{name}_VHS_01/SC0001_20190614_{name}_VHS_01.mkv" for name in ("Pena", "Peña")],
    )
    assert [("name-clash" in codes(item)) for item in avpack.plan(drive).items] == [False, True]
    assert [item.status for item in avpack.restructure(drive, tmp_path / "out").items] == ["ok", "failed"]


def test_vrecord_old_and_new(drive):
    old = [
        "_ffv1.mkv",
        "_ffv1.framemd5",
        "_ffv1.mkv.qctools.xml.gz",
        "_capture_options.log",
        "_ffv1_mediaconchreport.xml",
    ]
    new = [".mkv", ".mkv.qctools.mkv", "_vrecord_input.log", ".scc", ".timecode.vtt", ".mp4"]
    write(drive, [*(f"{NAME}/{NAME}{e}" for e in old), *(f"{STEM}_VHS_02/{STEM}_VHS_02{e}" for e in new)])
    first, second = avpack.plan(drive).items
    assert sorted(targets(first).values()) == [
        f"metadata/{NAME}.framemd5", f"metadata/{NAME}.mkv.qctools.xml.gz", f"metadata/{NAME}_capture_options.log",
        f"metadata/submissionDocumentation/{NAME}_ffv1_mediaconchreport.xml", f"objects/{NAME}.mkv",
    ]  # fmt: skip
    assert [f["target"] for f in second.details["files"] if f["role"] == "master"] == [
        f"objects/{STEM}_VHS_02.mkv"
    ]
    assert {f["role"] for f in second.details["files"]} == {"master", "access", "sidecar"}


def test_a_tape_in_parts_is_one_item(drive):
    write(drive / NAME, [f"{NAME}_part{n}.{e}" for n in (1, 2) for e in ("mkv", "framemd5")])
    assert set(targets(done(avpack.plan(drive))).values()) == {
        f"{folder}/{NAME}_part{n}.{e}"
        for n in (1, 2)
        for folder, e in (("objects", "mkv"), ("metadata", "framemd5"))
    }


def test_the_later_scanner_layout(drive):
    job = "20220312_Last_First"
    paths = [f"mov_2048x1536/{job}_S8_131.mov", f"mov_2048x1536/{job}_S8_131_overscan.mov"]
    paths += [f"{folder}/{job}_S8_131.mp4" for folder in ("mp4_2048x1536", "mp4_1920x1080")]
    write(drive.parent / job, [*(f"S8_131/{path}" for path in paths), f"{job}.cdir"])
    item = done(avpack.plan(drive.parent))
    name = f"SC0001_{job}_S8_131"
    assert item.details["target"] == f"Chicago/Fair/SC0001_{job}/{name}"
    assert sorted(file["target"] for file in item.details["files"]) == [
        f"metadata/submissionDocumentation/{job}.cdir", f"objects/{name}.mov", f"objects/{name}_mp4_1920x1080.mp4",
        f"objects/{name}_mp4_2048x1536.mp4", f"objects/{name}_overscan.mov",
    ]  # fmt: skip


def test_a_package_as_a_source_gives_the_same_package(drive, tmp_path):
    name = f"{STEM}_MiniDV_02"
    write(drive / f"{name}_Picnic", [f"{name}_Picnic.mov", f"derivative/{name}_Picnic.mp4", "label.txt"])
    first = done(avpack.restructure(drive, tmp_path / "one"))
    second = done(avpack.restructure(write(tmp_path / "one" / "packages", {}), tmp_path / "two"))
    assert Path(second.package).relative_to(tmp_path / "two") == Path(first.package).relative_to(
        tmp_path / "one"
    )
    assert second.details["title"] == "Picnic" and second.status == "ok"
    assert set(tree(first.package).values()) <= set(tree(second.package).values())


def test_files_win_over_their_folder(drive):
    item = done(avpack.plan(write(drive, [f"{STEM}_VHS_09/{NAME}.mkv"])))
    assert item.name == NAME and codes(item) == {"name-mismatch"}


def test_collections_merge_across_days_unless_a_rule_says_not(drive, tmp_path, rules):
    later, earlier = "SC0001_20190616_SMITH_VHS_02", "SC0001_20190613_smith_VHS_03"
    write(drive.parent, [f"20190614/{NAME}/{NAME}.mkv", f"20190616/{later}/{later}.mkv"])
    result = avpack.restructure(drive.parent, tmp_path / "out")
    assert [Path(item.package).parent.name for item in result.items] == [STEM, STEM]
    assert found(result.items[1], "collection-merged")
    write(drive.parent, [f"20190613/{earlier}/{earlier}.mkv"])
    assert (
        Path(done(avpack.restructure(drive.parent / "20190613", tmp_path / "out")).package).parent.name
        == STEM
    )
    apart = avpack.plan(drive.parent, options=rules("[naming]\nmerge_across_days = false"))
    assert len({item.details["collection"] for item in apart.items}) == 3


def test_any_level_is_a_source_and_names_from_above_are_reported(drive):
    write(drive, [f"{STEM}/S8_01/ProRes_2048x1536/{STEM}_S8_01.mov", f"{STEM}/{STEM}.cdir"])
    for source in (drive / STEM / "S8_01", drive / STEM, drive, *drive.parents[:3]):
        result = avpack.plan(source)
        assert (
            only(result).details["target"] == f"Chicago/Fair/{STEM}/{STEM}_S8_01"
            and len(targets(only(result))) == 2
        )
        assert bool(found(result, "name-inferred")) == (source not in drive.parents[1:3])
    given = avpack.plan(drive, options=avpack.Options(location="São Paulo", event="../Day 1"))
    assert only(given).details["target"].startswith("Sao_Paulo/.._Day_1/") and not given.findings


def test_an_item_that_fits_no_rule_is_explained_and_can_be_named(drive, tmp_path):
    write(drive, [f"{NAME}/{NAME}.mkv", "tape 7/SC0001_June_JONES_VHS_07.mkv", "tape 7/notes.txt"])
    messages = " ".join(finding.message for finding in found(avpack.plan(drive), "unplaced"))
    assert "'June' where DATE belongs" in messages and "--name" in messages
    name = "SC0001_20190614_JONES_VHS_07"
    sheet = write(tmp_path / "sheets", {"names.csv": f"Source;Name\ntape 7;{name}\n"}) / "names.csv"
    for options in (avpack.Options(names={"tape 7": name}), avpack.Options(names_sheet=sheet)):
        result = avpack.plan(drive, options=options)
        assert (
            not codes(result) and len(targets(next(item for item in result.items if item.name == name))) == 2
        )


def test_junk_links_strays_and_empty_folders_are_all_accounted_for(drive, tmp_path):
    secret = write(tmp_path / "elsewhere", ["secret.txt"])
    item = write(drive / NAME, [f"{NAME}.mkv", f"._{NAME}.mkv", ".DS_Store", ".Trashes/old.mkv"])
    write(drive, ["lunch.pdf"])
    (item / "stills").mkdir()
    (item / "link.txt").symlink_to(secret / "secret.txt")
    (item / "linked").symlink_to(secret)
    os.mkfifo(item / "pipe")
    result = avpack.restructure(drive, tmp_path / "out")
    names = {
        code: sorted(Path(f.file).name for f in found(only(result), code))
        for code in ("junk-skipped", "unplaced", "empty-folder")
    }
    assert names == {
        "junk-skipped": [".DS_Store", ".Trashes", f"._{NAME}.mkv"],
        "unplaced": ["link.txt", "linked", "pipe"],
        "empty-folder": ["stills"],
    }
    assert [Path(finding.file).name for finding in found(result, "unplaced")] == ["lunch.pdf"]
    assert not set(tree(secret).values()) & set(tree(tmp_path / "out").values())


@pytest.mark.parametrize(
    ("files", "code"),
    [({f"{NAME}_DER.mp4": "x"}, "no-master"), ({f"{NAME}.framemd5": "x"}, "no-master"),
     ({f"{NAME}.mkv.qctools.mkv": "x"}, "no-master"), ({f"{NAME}.mkv": ""}, "empty-file")],
)  # fmt: skip
def test_an_item_without_a_usable_master_is_packaged_but_held(drive, tmp_path, files, code):
    item = only(avpack.run(write(drive / NAME, files), tmp_path / "out"))
    assert (codes(item), item.aip) == ({code}, None) and Path(item.package).is_dir()
    assert done(avpack.run(drive, tmp_path / "out", options=avpack.Options(accept=[NAME]))).aip


def test_another_archive_adds_a_format_and_its_own_names(drive, rules):
    write(drive, [f"{STEM}_Betamax_01/{STEM}_Betamax_01.mkv"])
    own = '[formats.Betamax]\nlabel = "Betamax"\nkind = "analog-video"\n[naming]\npackage = "{lastname}-{format}{item}"'
    assert done(avpack.plan(drive, options=rules(own))).name == "SMITH-Betamax01"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("[qc.black]\nsecnds = 2", "qc.black.secnds: there is no such key (did you mean seconds?)"),
        ('[qc.black]\nseconds = "long"', "qc.black.seconds"),
        ('[formats.X]\nlabel = "x"\nkind = "wax"', "formats.X.kind"),
        ('[naming]\npackage = "{surname}"', "naming.package"),
        ('[naming]\npackage = "../{code}"', "naming.package"),
        ("[naming.fields]\ncode = '('", "naming.fields.code"),
        ("format_version = 2", "later avpack"),
        ("[qc", "not valid TOML"),
    ],
)
def test_a_mistake_in_the_rules_is_reported_with_its_key(drive, rules, text, said):
    with pytest.raises(avpack.AvpackError) as refusal:
        avpack.plan(drive, options=rules(text))
    assert said in str(refusal.value)


def test_folders_beyond_the_depth_limit_are_refused(drive):
    write(drive, [f"{NAME}/{'d/' * 50}note.txt"])
    with pytest.raises(avpack.AvpackError, match=r"limits\.folder_depth"):
        avpack.plan(drive)


def test_plan_writes_nothing(drive, tmp_path):
    write(drive, [f"{NAME}/{NAME}.mkv"])
    before = sorted(tmp_path.rglob("*"))
    (space,) = avpack.plan(drive, out=tmp_path / "out").space
    assert sorted(tmp_path.rglob("*")) == before and 0 < space.needed < space.free
