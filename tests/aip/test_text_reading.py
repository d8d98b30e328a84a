"""OCR and the examination of contents in ingest and re-ingest. The pictures and numbers are made up."""

import json
import sys
from pathlib import Path

import pytest
from PIL import Image, ImageDraw, ImageFont

import avpack
from avpack.aip.mets.contents import Contents
from avpack.aip.mets.document import Mets
from avpack.aip.originals import originals_of
from avpack.aip.sensitive_content import sensitive_kinds
from avpack.reading import ocr
from scripts import media
from tests.aip.test_archivematica import assert_archivematica_reads, mets_path
from tests.helpers import amd_of, assert_valid_aip, cli, codes, done, events, found, mets_of, write, xpath

BOTH = "[reading]\nocr = true\nexamine_contents = true\n"
CARD = "4111 1111 1111 1111"


@pytest.fixture
def papers(tmp_path):
    folder = write(tmp_path / "papers", {"note.txt": "SSN 123-45-6789", "plain.txt": "Dear all"})
    picture = Image.new("RGB", (640, 200), "white")
    picture.save(folder / "blank.png")
    ImageDraw.Draw(picture).text((20, 20), f"Easter picnic\n{CARD}", "black", ImageFont.load_default(48))
    picture.save(folder / "scan.png")
    return media.at_rest(folder)


def kinds(aip):
    contents = Contents(Mets.parse(mets_path(aip).read_bytes(), "METS"), "")
    return {
        original.first.name: found
        for original in originals_of(contents)
        if (found := sensitive_kinds(original.first))
    }


@pytest.mark.parametrize("later", [False, True])
def test_pictures_are_read_and_text_is_examined(papers, store, rules, later):
    pytest.importorskip("rapidocr")
    options = rules(BOTH)
    if later:
        assert (
            done(avpack.ingest(papers, store)).status == "ok" and not avpack.list_aips(store, "picnic").items
        )
    command = ("reingest", "papers") if later else ("ingest", papers)
    said = cli(*command, "--store", store, "--rules", options.rules, "--json").stdout
    (item,) = json.loads(said)["items"]
    aip = item["aip"]["path"]
    assert [finding["code"] for finding in item["findings"]] == ["sensitive-content"] * 2
    assert kinds(aip) == {"note.txt": ["US social security number"], "scan.png": ["card number"]}
    assert_valid_aip(aip, item["aip"]["pointer"])
    assert_archivematica_reads(aip)
    mets = mets_of(aip)
    (text,) = xpath(mets, "//m:fileGrp[@USE='text/ocr']/m:file")
    assert xpath(text, ".//@x:href") == [f"objects/metadata/OCRfiles/scan-{text.get('GROUPID')[6:]}.txt"]
    outcome = ".//p:event[p:eventType='transcription']//p:eventOutcome/text()"
    assert [xpath(amd_of(mets, name), outcome) for name in ("scan.png", "blank.png")] == [
        ["transcribed"],
        ["not transcribed"],
    ]
    for written in (said, mets_path(aip).read_text(), Path(item["aip"]["pointer"]).read_text()):
        assert "4111 1111" not in written and "41111111" not in written and "123-45" not in written
    assert len(avpack.list_aips(store, "EASTER picnic", rebuild=True).items) == 1
    if later:
        done(avpack.reingest("papers", store, type="full", options=options))
        assert events(amd_of(mets_of(aip), "scan.png")).count("transcription") == 1
        done(avpack.reingest("papers", store, delete=xpath(text, ".//@x:href")))
        assert not avpack.list_aips(store, "picnic").items


def test_a_missing_engine_is_never_shown_as_a_reading(papers, store, rules, monkeypatch):
    monkeypatch.setitem(sys.modules, "rapidocr", None)
    ocr._reader.cache_clear()
    item = done(avpack.ingest(papers, store, options=rules(BOTH)))
    assert codes(item) == {"tool-missing", "sensitive-content"} and len(found(item, "tool-missing")) == 1
    assert [check.ran for check in item.checks if check.name == "OCR"] == [False]
    assert "transcription" not in events(mets_of(item.aip.path))
    off = '[reading]\nexamine_contents = true\n[reading.personal_data."US social security number"]\npatterns = []\n'
    assert done(avpack.reingest("papers", store, options=rules(off))).status == "ok" and not kinds(
        item.aip.path
    )
