"""An event's reports are derived, and its records keep their order whatever the clock says."""

import json
import shutil
import tarfile
import time

import pytest

import avpack
from tests.events import NEW, ONE, TWO, SmallEvent, stored
from tests.helpers import ROOT, codes, done


@pytest.fixture
def event(tmp_path):
    return SmallEvent(tmp_path)


@pytest.mark.parametrize("harm", ["deleted", "damaged", "deleted with the store away"])
def test_losing_the_reports_changes_nothing(event, store, harm):
    for name, day in ((ONE, "20190614"), (ONE, "20190615"), (TWO, "20190614")):
        event.capture(name, day)
    (event.drive / "stray.txt").write_text("whose?")
    event.run(store)
    shutil.rmtree(event.drive)
    if "away" in harm:
        store.rename(store.with_name("away"))
    avpack.write_report(event.out)
    before = json.loads((event.out / "report.json").read_text())
    for path in event.out.glob("report.*"):
        path.unlink() if "deleted" in harm else path.write_text("{")
    result = avpack.write_report(event.out)
    assert json.loads((event.out / "report.json").read_text()) == before
    assert [item.details["state"] for item in result.items] == ["stored", "stored", "held"]
    assert codes(result.items[2], "error") == {"name-clash"} and "unplaced" in codes(result)


@pytest.mark.parametrize("release", [1, 2])
def test_a_failure_that_only_a_released_report_knew_is_kept(tmp_path, release):
    with tarfile.open(ROOT / "tests" / "stored" / f"event-{release}.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    for _ in range(2):
        result = avpack.write_report(tmp_path / "out", options=avpack.Options(rules=tmp_path / "rules.toml"))
        assert [item.name[-1] for item in result.items if item.status == "failed"] == ["5", "6"]
        (tmp_path / "out" / "report.json").unlink()


def test_a_damaged_record_of_outcomes_is_an_error(event):
    event.capture(ONE)
    done(event.run())
    (event.out / ".avpack" / "outcomes.json").write_text("{")
    with pytest.raises(avpack.AvpackError, match=r"outcomes\.json is damaged"):
        avpack.write_report(event.out)


def test_a_later_rename_stands_though_the_clock_goes_back(event, store, monkeypatch):
    event.capture(ONE)
    event.capture(TWO, held=True)
    with monkeypatch.context() as ahead:
        ahead.setattr(time, "time_ns", lambda: 2**62)
        event.run(store)
        done(avpack.rename(TWO, f"{TWO[:-1]}3", out=event.out))
    done(avpack.rename(ONE, NEW, store=store))
    done(avpack.rename(f"{TWO[:-1]}3", f"{TWO[:-1]}4", out=event.out))
    assert list(stored(store)) == [NEW]
    assert sorted(item.name for item in event.run().items) == [NEW, f"{TWO[:-1]}4"]
