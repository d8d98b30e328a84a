"""The capture chain, and what a master says of itself, in PREMIS and PBCore."""

import json

import pytest

from scripts import media
from tests.delivery.test_export import valid_pbcore
from tests.helpers import NAME, assert_valid_aip, invoke, mets_of, write, xpath

STATIONS = """
[stations."VHS 1"]
computer = "VHS-Mac-1"
deck = { make = "Panasonic", model = "AG-1980", serial = "K7<1>" }
corrector = { model = 575 }
[stations.Table]
drive = "dri*"
converter = { make = "Lynx", model = "Hilo", serial = 99 }
"""
TAGS = {
    "TITLE": "Zoë & the dog",
    "DESCRIPTION": "00:00:01 - The yard",
    "ENCODER_SETTINGS": "Source_VTR: Sony; ADC: AJA",
}


def stored(drive, tmp_path, data, *more):
    """Return the item, the note of its capture event, and a function that gives its PBCore texts."""
    rules = write(tmp_path / "own", {"rules.toml": STATIONS}) / "rules.toml"
    out = tmp_path / "out"
    code, printed, _ = invoke(
        "run", media.at_rest(drive), "--out", out, "--rules", rules, "--quick", "--json", *more
    )
    assert code == 0, printed
    (item,) = json.loads(printed)["items"]
    assert_valid_aip(item["aip"]["path"], item["aip"]["pointer"])
    (note,) = xpath(
        mets_of(item["aip"]["path"]), "//p:event[p:eventType='capture']//p:eventOutcomeDetailNote/text()"
    )
    assert (
        invoke("export", item["name"], "--store", out / "store", "--as", "pbcore", "--out", tmp_path / "x")[0]
        == 0
    )
    return item, note, valid_pbcore(tmp_path / "x" / f"{item['name']}.pbcore.xml", data)


@pytest.mark.parametrize("typed", [None, "Typed"])
def test_a_tape_with_a_log_and_tags(drive, tmp_path, data, typed):
    tags = [part for name, text in TAGS.items() for part in ("-metadata", f"{name}={text}")]
    media.ffv1(
        drive / NAME / f"{NAME}.mkv",
        "testsrc2=s=64x48:r=25:d=0.12",
        None,
        extra=[*tags, "-timecode", "01:02:03:04"],
    )
    write(drive / NAME, {f"{NAME}_capture_options.log": "computer_name: vhs-mac-1\nTECHNICIAN: Ada Vale\n"})
    sheet = (
        write(tmp_path / "sheets", {"a.csv": f"package,title,subject\n{NAME},{typed or ''},Dogs\n"}) / "a.csv"
    )
    item, note, texts = stored(drive, tmp_path, data, "--metadata", sheet)
    facts = ["VHS 1", "Panasonic AG-1980, SN K7<1>", "575", "Ada Vale", "Source_VTR: Sony, ADC: AJA"]
    assert (
        all(fact in note and fact in texts("instantiationAnnotation") for fact in facts)
        and "Lynx" not in note
    )
    assert "timecode=01:02:03:04" in note and texts("instantiationTimeStart") == ["01:02:03:04"]
    assert [item["title"]] == texts("pbcoreTitle") == [typed or TAGS["TITLE"]]
    assert texts("pbcoreDescription") == [TAGS["DESCRIPTION"]]


def test_a_broadcast_wave_without_a_log_goes_by_its_drive(drive, tmp_path, data):
    name = NAME.replace("VHS", "AudioCassette")
    (drive / name).mkdir()
    bext = [
        "-write_bext",
        "1",
        "-metadata",
        "description=Side A",
        "-metadata",
        "coding_history=A=ANALOGUE,T=Nakamichi",
    ]
    media.ffmpeg(
        *media.lavfi(media.tone(0.2)), *bext, "-metadata", f"title={name}", drive / name / f"{name}.wav"
    )
    _, note, texts = stored(drive, tmp_path, data)
    assert "converter=Lynx Hilo, SN 99" in note and "coding_history=A=ANALOGUE,T=Nakamichi" in note
    assert (texts("pbcoreTitle"), texts("pbcoreDescription")) == ([name], ["Side A"])


def test_a_station_that_nothing_chooses_is_refused(tape, tmp_path):
    rules = write(tmp_path / "own", {"rules.toml": '[stations.one]\ndeck = { model = "X" }\n'}) / "rules.toml"
    code, _, errors = invoke("plan", tape, "--rules", rules)
    assert code == 2 and "stations.one: a computer or a drive is needed" in errors
