"""Museum object numbers, other identifiers, and the example rules for other archives."""

from pathlib import Path

import bagit
import pytest

import avpack
from scripts import media
from tests.helpers import ROOT, cli, codes, done, mets_of, only, write, xpath

EXAMPLES = ROOT / "rules" / "examples"


def planned(drive, names, **options):
    result = avpack.plan(write(drive, names).parents[2], options=avpack.Options(**options))
    assert not codes(result), result.findings
    return {item.name: item for item in result.items}


def objects(item):
    return {
        f["target"].removeprefix("objects/"): f["role"]
        for f in item.details["files"]
        if f["target"][0] == "o"
    }


@pytest.mark.parametrize(
    ("path", "name", "source_format"),
    [
        ("2015_66_1_1a/2015_66_1_1a_PM.mkv", "2015_66_1_1a", None),
        ("Umatic/2015_66_1_1a/2015_66_1_1a_PM.mkv", "2015_66_1_1a", "Umatic"),
        ("2012_79_1_16_1a.mkv", "2012_79_1_16_1a", "Film"),
        ("2012_79_2_16_1a_PM.mkv", "2012_79_2_16_1a", "Video"),
        ("2012_79_3_16_1a_s1.wav", "2012_79_3_16_1a", "Audio"),
        ("JPC_AV_01567/JPC_AV_01567.mkv", "JPC_AV_01567", None),
        ("JPC_AV-474_PM.mkv", "JPC_AV-474", None),
        ("TR2022_73/TR2022_73_PM.mkv", "TR2022_73", None),
        *((f"SC0001_20190614_SMITH_{code}_01.mkv", f"SC0001_20190614_SMITH_{code}_01", code)
          for code in ("Betamax", "VHS-C", "S-VHS", "HDV", "DVCAM", "LP")),
    ],
)  # fmt: skip
def test_names_and_the_format_that_they_give(drive, path, name, source_format):
    item = planned(drive, [path])[name]
    assert (item.details["format"], item.details["title"], item.status) == (source_format, None, "ok")


def test_a_sheet_gives_the_format_that_a_name_lacks(drive, tmp_path):
    write(tmp_path, {"sheet.csv": "package,format\n2015_66_1_1a,U-matic\n"})
    items = planned(drive, ["2015_66_1_1a_PM.mkv"], metadata=tmp_path / "sheet.csv")
    assert items["2015_66_1_1a"].details["format"] == "Umatic"


def test_a_tape_of_unknown_format_keeps_its_sound_checks_and_is_not_called_film(drive, tmp_path):
    half_dead = "aevalsrc='0.3*sin(2765*t)|0':s=48000:d=2"
    master = media.ffv1(
        drive / "2015_66_1_1a" / "2015_66_1_1a_PM.mkv", media.scene("96x72", "25", 2), half_dead
    )
    media.access_copy(master, master.with_name("2015_66_1_1a_DER_01.mov"))
    item = done(avpack.run(media.at_rest(master.parent), tmp_path / "out"))
    mets = mets_of(item.aip.path)
    assert "silent-channel" in codes(item) and not xpath(mets, "//dc:source | //dcterms:medium")
    assert xpath(mets, "//m:fileGrp[@USE='access']//@x:href") == ["objects/2015_66_1_1a_DER_01.mov"]


def test_each_side_of_a_disc_is_delivered_once(drive, tmp_path):
    (folder := drive / "2011_17_21_1a").mkdir()
    for side in (1, 2):
        media.ffmpeg(
            *media.lavfi(media.tone(side)), "-c:a", "pcm_s24le", folder / f"2011_17_21_1a_s{side}.wav"
        )
    media.ffmpeg("-i", folder / "2011_17_21_1a_s2.wav", folder / "2011_17_21_1a_s2_DER.mp3")
    item = done(avpack.run(media.at_rest(folder), tmp_path / "out"))
    done(avpack.dip(item.name, tmp_path / "out" / "store", tmp_path / "dip"))
    delivered = sorted(path.name.partition("_1a_")[2] for path in (tmp_path / "dip").rglob("objects/*"))
    assert item.status == "ok" and delivered == ["s1.mp4", "s2_DER.mp3"]


def test_a_copy_of_a_part_that_is_not_there_is_linked_to_no_master(drive):
    item = planned(drive, ["2011_17_21_1a_s1.wav", "2011_17_21_1a_s2_DER.mp3"])["2011_17_21_1a"]
    assert "linked to none" in item.findings[0].message


@pytest.mark.parametrize("folder", ["", "2015_21_5_1ab/"])
def test_a_copy_joined_from_two_tapes_is_kept_with_both(drive, folder):
    joined = "2015_21_5_1ab_DER_01.mp4"
    items = planned(drive, [folder + name for name in ("2015_21_5_1a_PM.mkv", "2015_21_5_1b_PM.mkv", joined)])
    assert list(items) == ["2015_21_5_1a", "2015_21_5_1b"]
    for item in items.values():
        assert item.status == "ok" and item.details["files"][-1]["target"].endswith(f"Documentation/{joined}")


def test_the_vendor_layout(drive):
    name = "2017_55_40_1a"
    paths = [f"DPX/{name}_R{r}/{name}_R{r}_000000{n}.dpx" for r in (1, 2) for n in (0, 1)]
    paths += [f"MOV/{name}_R{r}_DER_01.mov" for r in (1, 2)] + [f"WAV/{name}_R{r}_AUD.wav" for r in (1, 2)]
    (item,) = planned(drive, [*paths, f"DPX/{name}_R1/README.txt"]).values()
    assert {path: role for path, role in objects(item).items() if "/" not in path} == {
        f"{name}_R{r}_{ending}": role
        for r in (1, 2)
        for ending, role in (("DER_01.mov", "access"), ("AUD.wav", "master"))
    }
    assert item.status == "ok" and len(item.details["files"]) == len(paths) + 1


def test_a_bare_log_and_photographs_join_their_item(drive):
    paths = [
        "tape/2015_66_1_1a_PM.mkv",
        "tape/capture_options.log",
        *(f"photos/2015_66_1_1a_00{n}.tif" for n in range(4)),
    ]
    (item,) = planned(drive, paths).values()
    assert sorted(file["role"] for file in item.details["files"]) == ["document"] * 4 + ["master", "sidecar"]


def test_a_master_without_a_package_is_a_failed_item(tape, drive, tmp_path, small_master):
    write(drive, {"loose/wedding.mkv": small_master.read_bytes()})
    finished = cli("run", drive, "--out", tmp_path / "out", "--quick")
    assert finished.returncode == 1 and "2 items" in finished.stdout and "1 failed" in finished.stdout


def test_plan_shows_the_rules_that_would_place_what_it_cannot(drive, tmp_path):
    write(drive, ["captures/T-0412_ffv1.mkv"])
    refused = cli("plan", drive)
    (tmp_path / "rules.toml").write_text(refused.stderr[refused.stderr.index("[naming") :])
    assert refused.returncode == 2
    assert only(avpack.plan(drive, options=avpack.Options(rules=tmp_path / "rules.toml"))).name == "T-0412"


def test_the_example_for_vrecord_and_dvrescue(drive):
    paths = ["captures/T-0412_ffv1.mkv", "captures/T-0413_ffv1.mkv", "logs/T-0412_capture_options.log",
             "logs/T-0412.framemd5", "dv/picnic 98.dv",
             "dv/picnic 98.dv.dvrescue.xml", "dv/picnic 98_part1.mov"]  # fmt: skip
    items = planned(drive, paths, rules=EXAMPLES / "vrecord.toml")
    assert {name: len(item.details["files"]) for name, item in items.items()} == {
        "T-0412": 3,
        "T-0413": 1,
        "picnic_98": 3,
    }
    assert {item.details["collection"] for item in items.values()} == {"Captures"}


def test_the_example_for_nypl_bags(drive, tmp_path, small_master):
    video = {"PreservationMasters/myd_123456_v01_pm.mkv": small_master.read_bytes(), "Images/myd_123456_v01.jpg": b"x",
             "PreservationMasters/myd_123456_v01_pm.json": b"{}"}  # fmt: skip
    bag = write(drive.parent / "Video" / "123456", video)
    media.access_copy(small_master, bag / "ServiceCopies" / "myd_123456_v01_sc.mp4")
    for face in ("f01", "f02"):
        for folder, role in (("PreservationMasters", "pm"), ("EditMasters", "em")):
            (path := drive.parent / "Audio" / "654321" / folder).mkdir(parents=True, exist_ok=True)
            media.ffmpeg(
                *media.lavfi(media.tone(1)), "-sample_fmt", "s32", path / f"myd_654321_v01{face}_{role}.flac"
            )
    for folder in (bag, drive.parent / "Audio" / "654321"):
        bagit.make_bag(str(folder), checksums=["md5"])
    drive.rmdir()
    result = avpack.run(
        media.at_rest(drive.parent), tmp_path / "out", options=avpack.Options(rules=EXAMPLES / "nypl.toml")
    )
    assert result.ok and not codes(result) and all(codes(item) <= {"off-spec"} for item in result.items)
    assert {
        item.name: (item.details["format"], len(list(Path(item.package).glob("objects/*"))))
        for item in result.items
    } == {
        "myd_123456": ("Video", 2),
        "myd_654321": ("Audio", 4),
    }
    assert all(any("checksum" in check.name and check.ran for check in item.checks) for item in result.items)
