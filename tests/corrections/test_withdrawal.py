"""A withdrawal erases every copy that avpack has made, or names it."""

import csv
import shutil
import threading

import pytest

import avpack
from avpack.corrections import renaming
from tests.events import NEW, ONE, SMITH, TWO, SmallEvent, holds, mentions, messages, stored
from tests.helpers import assert_valid_aip, cli, codes, done, found, only, write


@pytest.fixture
def event(tmp_path):
    event = SmallEvent(tmp_path)
    event.master = event.capture(ONE)
    return event


def test_the_vault_and_its_replica_go_too_though_the_events_store_is_gone(event, tmp_path):
    vault, copy = tmp_path / "vault", tmp_path / "copy"
    done(event.run())
    done(avpack.import_aips(event.out / "store", vault, options=avpack.Options(replicas=[copy])))
    shutil.rmtree(event.out / "store")
    assert len(only(event.withdraw(ONE, yes=False)).details["would_erase"]) == 3
    done(event.withdraw(ONE))
    assert not holds(event.master, event.out, vault, copy)


def test_a_withdrawal_from_the_vault_names_the_store_that_filled_it(event, store):
    done(event.run())
    done(avpack.import_aips(event.out / "store", store))
    result = avpack.withdraw(ONE, store, reason="Asked", yes=True)
    assert f"{event.out / 'store'}, from which" in messages(result) and holds(
        event.master, event.out / "store"
    )


@pytest.mark.parametrize("kind", ["replica", "vault", "ingested"])
def test_the_next_run_finishes_it_in_a_store_that_was_away(event, tmp_path, kind):
    other, away = tmp_path / kind, tmp_path / "away"
    done(event.run(replicas=[other] if kind == "replica" else []))
    if kind == "vault":
        done(avpack.import_aips(event.out / "store", other))
    if kind == "ingested":
        done(avpack.ingest(event.out / "packages", other))
    other.rename(away)
    assert found(done(event.withdraw(ONE)), "replica-behind")[0].file == str(other)
    assert str(other) in messages(event.run()) and event.reported()[ONE]["status"] == "warning"
    away.rename(other)
    assert "now erased" in messages(event.run()) and not holds(event.master, other)
    assert not mentions(ONE, other / ".avpack") and event.reported()[ONE]["status"] == "ok"
    other.rename(away)
    assert "withdrawal" not in messages(event.run())


def test_a_hand_copied_store_leaves_its_original_alone(event, tmp_path):
    done(event.run(replicas=[tmp_path / "replica"]))
    copy = shutil.copytree(event.out / "store", tmp_path / "copy")
    for _ in range(2):
        assert avpack.withdraw(ONE, copy, reason="Asked", yes=True).ok
    assert not holds(event.master, copy)
    assert holds(event.master, event.out / "store") and holds(event.master, tmp_path / "replica")


def test_no_title_and_no_name_in_an_index_stays(event, tmp_path):
    names = [ONE, *(f"{SMITH}_VHS_0{number}" for number in (2, 3, 4))]
    for name in names[1:]:
        event.capture(name)
    store, replica = event.out / "store", tmp_path / "replica"
    event.run(replicas=[replica])
    with event.sitting() as (decide, _):
        decide("describe", ONE, title="Grandmother's secret")
    assert avpack.verify(store, options=avpack.Options(replicas=[replica])).ok
    assert mentions("Grandmother", store / "audits") and event.withdraw(*names).ok
    assert not mentions("Grandmother", event.out, replica)
    assert not mentions(SMITH, store / ".avpack", store / "audits", replica / ".avpack")
    assert SMITH not in (store / "index.html").read_text()


def test_the_reports_call_it_withdrawn(event):
    event.capture(TWO)
    event.run()
    done(event.withdraw(ONE))
    assert {name: item["state"] for name, item in event.reported().items()} == {
        ONE: "withdrawn",
        TWO: "stored",
    }
    rows = csv.DictReader((event.out / "report.csv").read_text("utf-8-sig").splitlines())
    assert {row["name"]: row["status"] for row in rows}[ONE] == "withdrawn"
    assert "<b>0</b>with no fault found" in (event.out / "report.html").read_text()
    assert "1 with warnings, 1 withdrawn" in cli("report", event.out).stdout


def test_restructure_does_not_get_round_a_withdrawn_name(event, tmp_path, store):
    done(event.run(store))
    done(event.withdraw(ONE))
    again = event.capture(ONE, "20190615")
    assert not avpack.restructure(event.drive, event.out).ok and not holds(again, event.out)
    elsewhere = tmp_path / "elsewhere"
    done(avpack.restructure(event.drive / "20190615", elsewhere))
    assert not avpack.run(
        event.drive / "20190615", elsewhere, store=store, options=avpack.Options(quick=True)
    ).ok
    assert not avpack.ingest(elsewhere / "packages", store).ok and not holds(again, store)


def test_it_waits_for_a_rename_and_erases_the_renamed_package(event, monkeypatch):
    done(event.run())
    results, rename_package = [], renaming.rename_package
    other = threading.Thread(target=lambda: results.append(event.withdraw(ONE)))
    is_waiting = threading.Event()

    def slowly(*arguments):
        monkeypatch.setattr("avpack.core.locks.activity.advance", lambda *_: is_waiting.set())
        other.start()
        while not (event.out / "avpack.log").read_text().count(" withdraw, with"):
            is_waiting.wait(0.05)
        return rename_package(*arguments)

    monkeypatch.setattr(renaming, "rename_package", slowly)
    done(avpack.rename(ONE, NEW, out=event.out))
    other.join()
    assert done(results[0]).name == NEW and not holds(event.master, event.out)


def test_a_combined_aip_is_named(event, transfer, store):
    package = done(event.run(store)).package
    combined = done(avpack.ingest([package, transfer], store, combine="Box 1"))
    assert combined.aip.uuid in messages(event.withdraw(ONE))


def test_a_package_in_the_backlog_goes_too(event, store):
    package = done(avpack.restructure(event.drive, event.out)).package
    done(avpack.ingest(package, store, backlog=True))
    done(event.withdraw(ONE))
    assert not holds(event.master, store, event.out)


def test_a_transfer_that_is_only_in_the_backlog(transfer, store):
    done(avpack.ingest(transfer, store, backlog=True))
    done(avpack.withdraw("letters", store, reason="Asked", yes=True))
    assert "withdrawn" in codes(done(avpack.ingest(transfer, store, backlog=True)), "info")
    assert not mentions("Dear all", store)


@pytest.mark.parametrize("packing", ["dir", "tar"])
def test_arranged_files_leave_the_backlog_and_its_replica(transfer, store, tmp_path, packing):
    replica = tmp_path / "replica"
    done(
        avpack.ingest(
            transfer, store, backlog=True, options=avpack.Options(replicas=[replica], format=packing)
        )
    )
    rows = "transfer,file,aip\nletters,objects/1962/june.txt,{}\n"
    folder = write(tmp_path / "sheets", {"a.csv": rows.format("Smith"), "b.csv": rows.format("Other")})
    done(avpack.arrange(folder / "a.csv", store))
    done(avpack.withdraw("Smith", store, reason="Asked", yes=True))
    assert done(avpack.arrange(folder / "a.csv", store)).details["state"] == "withdrawn"
    with pytest.raises(avpack.AvpackError):
        avpack.arrange(folder / "b.csv", store)
    assert not mentions("Dear all", store, replica) and list(stored(store)) == ["letters"]
    assert avpack.verify(store, options=avpack.Options(replicas=[replica])).ok
    if packing == "dir":
        assert_valid_aip(stored(store)["letters"].details["backlog"])


def test_a_held_recapture_goes_too_after_a_withdrawal_from_the_store_alone(tmp_path, store):
    event = SmallEvent(tmp_path)
    event.capture(ONE)
    done(event.run(store))
    held = event.capture(ONE, "20190615", held=True)
    assert not event.run(replace=ONE).ok
    avpack.withdraw(ONE, store, reason="Asked", yes=True)
    assert event.withdraw(ONE).ok and not holds(held, event.out)


def test_replace_does_not_get_round_a_withdrawn_name(event):
    done(event.run())
    done(event.withdraw(ONE))
    later = [event.capture(ONE, day) for day in ("20190615", "20190616")]
    with pytest.raises(avpack.AvpackError, match="nothing to replace"):
        event.run(replace=ONE)
    assert not event.run().ok and not any(holds(each, event.out) for each in later)


def test_an_import_names_what_a_moved_vault_still_holds(event, tmp_path):
    event.capture(TWO)
    event.run()
    assert avpack.import_aips(event.out / "store", tmp_path / "vault").ok
    moved = (tmp_path / "vault").rename(tmp_path / "moved")
    uuid = stored(moved)[ONE].aip.uuid
    event.withdraw(ONE)
    assert f"avpack withdraw {uuid}" in messages(avpack.import_aips(event.out / "store", moved))
    done(avpack.withdraw(uuid, moved, reason="Asked", yes=True))
    assert not holds(event.master, moved)
    assert "still holds" not in messages(avpack.import_aips(event.out / "store", moved))
