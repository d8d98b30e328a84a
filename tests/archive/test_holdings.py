"""What the archive holds: the search, each AIP's length, copies and last audit, and the totals."""

import csv
import json
import tarfile
from datetime import datetime, timedelta
from pathlib import Path

import pytest

import avpack
from avpack.storage import old_summaries
from scripts import media
from tests.events import NEW, ONE, TWO, SmallEvent, mentions
from tests.helpers import NAME, ROOT, codes, done, flip, invoke, write

SHEET = f"""package,title,description,subject,date,basis,grant_act,grant_restriction
{ONE},Zoë’s party,"At the O'Neals' in Łódź, by the lake",Birthdays,1987-12-25,,,
{ONE},,,,,Donor,publish,Allow
{TWO},Cafe opening,,,,,,
"""


def listed(store, *words):
    code, printed, _ = invoke("list", *words, "--store", store, "--json")
    assert code == 0
    return json.loads(printed)


def names(store, *words):
    return [item["name"] for item in listed(store, *words)["items"]]


@pytest.fixture
def event(tmp_path):
    event = SmallEvent(tmp_path)
    event.capture(ONE)
    event.capture(TWO)
    sheet = write(tmp_path / "sheets", {"all.csv": SHEET.encode()}) / "all.csv"
    result = event.run(metadata=sheet, rights=sheet)
    assert result.ok and not codes(result)
    event.store = event.out / "store"
    return event


def test_all_of_a_description_is_searched_whatever_the_accents(event):
    done(avpack.rename(ONE, NEW, out=event.out))
    for rebuilt in ((), ("--rebuild",)):
        for words in ("lodz lake", "birthdays", "1987", "1987-12-25", "zoe's", "ZOË’S", "o'neals", ONE):
            assert names(event.store, words, *rebuilt) == [NEW], words
    assert names(event.store, "café") == [TWO] and not names(event.store, "lake", "cafe")
    assert len(names(event.store, "videocassette")) == 2
    event.withdraw(NEW)
    assert not mentions("lake", event.store)


def test_an_encrypted_aips_description_stays_inside_it(event, gpg_homes, monkeypatch):
    monkeypatch.setenv("GNUPGHOME", gpg_homes[0])
    done(avpack.reingest(ONE, event.store, options=avpack.Options(format="tar", encrypt=gpg_homes[2])))
    assert not mentions("lake", event.store) and names(event.store, "party") == [ONE]


def test_length_copies_and_audits_in_rows_totals_and_the_page(event, tmp_path):
    replica = avpack.Options(replicas=[tmp_path / "replica"])
    done(avpack.reingest(ONE, event.store, options=replica))
    assert "never audited" in invoke("list", "--store", event.store)[1]
    flip(next(event.store.rglob(f"{TWO}.mkv")))
    code, printed, _ = invoke("verify", event.store)
    assert code == 1 and "1 replica was not audited" in printed

    answer = listed(event.store, "--summary", "--csv", tmp_path / "rows.csv")
    rows = list(csv.DictReader((tmp_path / "rows.csv").read_text("utf-8-sig").splitlines()))
    assert [(row["title"], row["copies"], row["audit_status"]) for row in rows] == [
        ("Zoë’s party", "2", "ok"), ("Cafe opening", "0", "failed")
    ]  # fmt: skip
    assert [item["duration"] for item in answer["items"]] == pytest.approx([0.12, 0.12], abs=0.01)
    summary = answer["summary"]
    assert (summary["items"], summary["families"], summary["size"]) == (
        2,
        1,
        sum(int(r["size"]) for r in rows),
    )
    assert [(each["event"], each["items"]) for each in summary["by_event"]] == [("Fair, Chicago", 2)]
    assert (summary["failed_audit"], summary["too_few_copies"], summary["overdue"]) == ([TWO], [TWO], [])
    assert f"In fewer than 2 copies: 1 ({TWO})" in invoke("list", "--summary", "--store", event.store)[1]
    page = (event.store / "index.html").read_text("utf-8")
    assert "2 copies" in page and ", failed" in page and "lake" in page
    assert listed(event.store, "party", "--summary", "--csv", tmp_path / "rows.csv")["summary"]["items"] == 1
    assert invoke("list", "--store", event.store, "--csv", tmp_path / "sheets" / "all.csv")[0] == 2


def test_an_audit_of_the_store_alone_does_not_clear_a_damaged_replica(event, tmp_path):
    replica = ("--replica", tmp_path / "replica")
    assert invoke("verify", event.store, *replica, "--repair")[0] == 0
    done(avpack.reingest(TWO, event.store, options=avpack.Options(replicas=replica[1:])))
    flip(next(replica[1].rglob(f"{TWO}.mkv")))
    assert invoke("verify", event.store, *replica)[0] == 1
    for _ in range(2):
        assert "An earlier audit found" in invoke("verify", event.store)[1]
    summary = listed(event.store, "--summary")["summary"]
    assert summary["failed_audit"] == [TWO] and TWO in summary["too_few_copies"]
    assert invoke("verify", event.store, *replica, "--repair")[0] == 0
    summary = listed(event.store, "--summary")["summary"]
    assert summary["failed_audit"] == summary["too_few_copies"] == []


@pytest.mark.parametrize("version", [1, 2])
def test_an_earlier_releases_store_is_searched_and_timed_too(tmp_path, version, monkeypatch):
    with tarfile.open(ROOT / "tests" / "stored" / f"version-{version}.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    store = tmp_path / "store"
    for damage in (None, b"[1"):
        (item,) = (each for each in listed(store, "videocassette")["items"] if each["name"] == NAME)
        assert item["duration"] > 0 and "videocassette" in (store / "index.html").read_text("utf-8")
        (store / old_summaries.FILE).write_bytes(damage or b"")
    monkeypatch.setattr("avpack.archive.stock.datetime", type("Later", (), {"now": _in_two_years}))
    assert NAME in listed(store, "--summary")["summary"]["overdue"]
    assert avpack.withdraw(NAME, store=store, reason="Asked", yes=True).ok
    assert NAME.lower() not in "".join(map(Path.read_text, (store / ".avpack/index").glob("*.json")))


def _in_two_years(zone):
    return datetime.now(zone) + timedelta(days=730)


def test_a_reel_of_frames_has_its_title(drive, tmp_path):
    reel = "SC0001_20190614_SMITH_16mm_01"
    (frames := drive / reel / "DPX").mkdir(parents=True)
    media.ffmpeg(*media.lavfi("testsrc2=s=64x48:r=24:d=0.125"), frames / f"{reel}_%07d.dpx")
    sheet = write(tmp_path / "sheets", {"a.csv": f"package,title\n{reel},The parade\n"}) / "a.csv"
    assert (
        invoke("run", media.at_rest(drive), "--out", tmp_path / "out", "--metadata", sheet, "--quick")[0] == 0
    )
    assert [item["title"] for item in listed(tmp_path / "out" / "store")["items"]] == ["The parade"]
