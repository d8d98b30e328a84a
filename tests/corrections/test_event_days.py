"""An event of three days with every mistake in it, and what becomes of each correction afterwards."""

import errno
import itertools
import json
import shutil
from pathlib import Path

import openpyxl
import pytest
from typer.testing import CliRunner

import avpack
from avpack.cli.commands import app
from avpack.core import files
from avpack.corrections import decisions
from avpack.package import reviews
from avpack.package.folder import open_package
from avpack.workers.context import prepare
from tests.corrections.tapes import capture, digest, held, reported
from tests.events import JONES, SMITH
from tests.helpers import (
    SMALL,
    assert_valid_aip,
    codes,
    done,
    flip,
    found,
    only,
    tree,
    write,
)

QUICK = avpack.Options(quick=True)


@pytest.fixture
def event(drive, tmp_path, rules):
    """Runs a command for the event, and gives its JSON."""
    given = rules(SMALL).rules

    def command(*words, code=0):
        finished = CliRunner().invoke(app, [*map(str, words), "--json", "--rules", str(given)])
        assert finished.exit_code == code, finished.output
        return json.loads(finished.stdout)

    command.out, command.store, command.replica = (
        tmp_path / name for name in ("out", "out/store", "replica")
    )
    command.run = lambda *words, code=0: command(
        "run", drive.parent, "--out", command.out, "--replica", command.replica, *words, code=code
    )
    return command


def test_three_days(drive, tmp_path, event):
    out, store = event.out, event.store
    # Day one: a good tape, a damaged capture, a poor one, a misspelt name, and one that its family will want erased.
    good, damaged, poor = (capture(drive, "20190614", f"{SMITH}_VHS_0{n}") for n in (1, 2, 3))
    misspelt, private = (
        capture(drive, "20190614", f"{SMITH}_VHS_04"),
        capture(drive, "20190614", f"{JONES}_VHS_01"),
    )
    flip(damaged)
    event.run(code=1)
    uuid = held(store)[f"{SMITH}_VHS_03"].aip.uuid
    event("plan", drive.parent, "--sheet", sheet := tmp_path / "inventory.xlsx")
    book = openpyxl.load_workbook(sheet)
    book.active["B3"], book.active["G3"], book.active["I3"], book.active["J3"] = (
        "Picnic",
        "Donor",
        "publish",
        "Disallow",
    )
    book.save(sheet)

    # Day two, from that day's folder alone: two better captures, and another family called Smith.
    mended, better = (capture(drive, "20190615", f"{SMITH}_VHS_0{n}") for n in (2, 3))
    stranger = capture(drive, "20190615", "SC0001_20190615_SMITH_VHS_01")
    day_two = event("run", drive.parent / "20190615", "--out", out, code=1)
    assert all(f"--replace {SMITH}" in item["findings"][0]["message"] for item in day_two["items"][:2])
    assert reported(out)[f"{JONES}_VHS_01"]["aip"] and len(day_two["items"]) == 3
    event.run("--replace", f"{SMITH}_VHS_02", "--replace", f"{SMITH}_VHS_03", "--prune")
    assert (
        held(store)[f"{SMITH}_VHS_03"].aip.uuid == uuid and digest(poor) in tree(store / "replaced").values()
    )

    # Day three: the corrections.
    event("rename", f"{SMITH}_VHS_04", f"{JONES}_VHS_02", "--out", out)
    event("rename", "SC0001_20190615_SMITH_VHS_01", "--collection", "SC0001_20190615_SMITH", "--out", out)
    secret = {
        digest(private),
        *tree(Path(held(store)[f"{JONES}_VHS_01"].aip.path, "data", "thumbnails")).values(),
    }
    before = tree(out)
    shown = event("withdraw", f"{JONES}_VHS_01", "--store", store, "--out", out, "--reason", "Asked")
    assert len(shown["items"][0]["would_erase"]) == 3 and tree(out) == before
    event(
        "withdraw",
        f"{JONES}_VHS_01",
        "--store",
        store,
        "--out",
        out,
        "--reason",
        "Asked",
        "--yes",
        "--operator",
        "Ada",
    )
    event("plan", drive.parent, "--sheet", sheet, "--out", out)
    late = event("reingest", "--store", store, "--metadata", sheet, "--rights", sheet)
    assert [item["title"] for item in late["items"]] == ["Picnic"]

    # Nothing is undone afterwards.
    source, stored = tree(drive.parent), {name: item.aip.uuid for name, item in held(store).items()}
    last = event.run()
    assert {f["code"] for item in last["items"] for f in item["findings"]} >= {"withdrawn", "superseded"}
    event("ingest", out / "packages", "--store", store)
    event("verify", store, "--replica", event.replica, "--repair")
    event("verify", out / "packages")
    assert tree(drive.parent) == source
    for each in (store, event.replica):
        assert {name: item.aip.uuid for name, item in held(each).items()} == stored and len(stored) == 5
        for item in held(each).values():
            assert_valid_aip(item.aip.path, item.aip.pointer)
        assert "Ada" in next((each / "withdrawn").glob("*.premis.xml")).read_text()
    assert not secret & {*tree(out).values(), *tree(event.replica).values()}

    families = {SMITH: (good, mended, better), JONES: (misspelt,), "SC0001_20190615_SMITH": (stranger,)}
    for family, tapes in families.items():
        event("dip", family, "--store", store, "--out", tmp_path / "usb", "--owner", "--masters")
        given = {path: sha for path, sha in tree(tmp_path / "usb" / family).items() if "/masters/" in path}
        assert set(given.values()) == set(map(digest, tapes)) and all(
            family in path.split("/")[-1] for path in given
        )
    assert "your own copy" in next((tmp_path / "usb" / SMITH).glob("*/index.html")).read_text()
    public = event("dip", SMITH, "--store", store, "--out", tmp_path / "public")
    assert sorted(bool(item["dip"]) for item in public["items"]) == [False, True, True]
    assert len(event("extract", SMITH, "--store", store, "--out", tmp_path / "whole")["items"]) == 3

    shutil.rmtree(drive.parents[2])
    for path in out.glob("report.*"):
        path.unlink()
    event("report", out)
    assert {name: item["status"] for name, item in reported(out).items()} == dict.fromkeys(
        [*stored, f"{JONES}_VHS_01"], "ok"
    )
    assert (out / "report.html").read_text().count('src="store/') == 5


def test_a_withdrawal_names_the_replica_that_it_cannot_reach_and_no_repair_undoes_it(drive, tmp_path):
    master = capture(drive, drive.name, name := f"{SMITH}_VHS_01")
    out, replica, away = (tmp_path / each for each in ("out", "replica", "away"))
    options = avpack.Options(replicas=[replica])
    done(avpack.run(drive, out, options=options))
    replica.rename(away)
    assert (
        str(replica)
        in found(done(avpack.withdraw(name, out=out, reason="Asked", yes=True)), "replica-behind")[0].message
    )
    away.rename(replica)
    repaired = avpack.verify(out / "store", repair=True, options=options)
    assert codes(repaired) == {"replica-behind"} and not held(out / "store")
    assert not avpack.import_aips(replica, out / "store").ok and not held(out / "store")
    done(avpack.withdraw(name, out=out, reason="Asked", yes=True))
    assert digest(master) not in {*tree(out).values(), *tree(replica).values()}
    capture(drive, "20190615", name)
    assert [codes(item, "error", "info") for item in avpack.run(drive.parent, out).items] == [
        {"name-clash"},
        {"withdrawn"},
    ]


class Killed(BaseException):
    pass


@pytest.mark.parametrize("correction", ["rename", "replace", "withdraw"])
def test_a_correction_that_is_killed_at_any_step_is_finished_by_repeating_it(
    drive, tmp_path, monkeypatch, correction
):
    old, new = f"{SMITH}_VHS_01", f"{JONES}_VHS_01"
    first = capture(drive, drive.name, old)
    work, saved = tmp_path / "work", tmp_path / "saved"
    out, options = work / "out", avpack.Options(replicas=[work / "replica"], quick=True, jobs=1)
    uuid = done(avpack.run(drive, out, options=options)).aip.uuid
    second = capture(drive, "20190615", old) if correction == "replace" else None
    shutil.copytree(work, saved)
    correct = {
        "rename": lambda: avpack.rename(old, new, out=out),
        "replace": lambda: avpack.run(drive.parent, out, replace=old, options=options),
        "withdraw": lambda: avpack.withdraw(old, out=out, reason="Asked", yes=True),
    }[correction]
    publish = files.publish
    for step in range(0, 200, 3):
        shutil.rmtree(work)
        shutil.copytree(saved, work)
        calls = itertools.count()

        def dying(*paths, calls=calls, step=step):
            if next(calls) >= step:
                raise Killed
            publish(*paths)

        with monkeypatch.context() as patched:
            patched.setattr(files, "publish", dying)
            try:
                assert correct().ok
                break
            except Killed:
                pass
        assert correct().ok and avpack.run(drive.parent, out, options=options).ok, step
        for store in (out / "store", work / "replica"):
            expected = {"rename": {new: uuid}, "replace": {old: uuid}, "withdraw": {}}[correction]
            assert {name: item.aip.uuid for name, item in held(store).items()} == expected, step
            assert avpack.verify(store).ok and (not second or digest(second) in tree(store).values()), step
        assert (digest(first) in tree(work).values()) == (correction != "withdraw"), step
        assert [path.name for path in out.glob("packages/*/*/*/*")] == list(expected), step
    assert 3 < step < 198


def test_a_pruned_package_comes_back_from_its_source_if_its_aip_is_lost(tape, tmp_path):
    out = tmp_path / "out"
    item = done(avpack.run(tape, out, prune=True))
    assert not list(Path(item.package, "objects").iterdir()) and item.details["pruned"]
    shutil.rmtree(out / "store")
    again = done(avpack.run(tape, out))
    assert again.aip and len(list(Path(again.package, "objects").iterdir())) == 2


def test_nothing_is_pruned_beside_a_damaged_aip(tape, tmp_path):
    item = done(avpack.run(tape, tmp_path / "out"))
    flip(next(Path(item.aip.path).rglob("*.mkv")))
    assert codes(only(avpack.run(tape, tmp_path / "out", prune=True)), "error") == {"checksum-mismatch"}
    assert len(list(Path(item.package, "objects").iterdir())) == 2


@pytest.mark.parametrize(("encoding", "delimiter"), [("utf-8-sig", ","), ("cp1252", ";"), ("utf-16", "\t")])
def test_an_inventory_gains_rows_and_keeps_its_bytes(drive, tmp_path, encoding, delimiter):
    write(drive, [f"{SMITH}_VHS_01.mkv", f"{SMITH}_MiniDV_02_Trip.dv"])
    typed = f"Title{delimiter}Package\r\nCafé at the église{delimiter}{SMITH}_VHS_01".encode(encoding)
    (sheet := tmp_path / "inventory.csv").write_bytes(typed)
    for _ in range(2):
        assert avpack.plan(drive, sheet=sheet).ok
    assert sheet.read_bytes().startswith(typed)
    assert sheet.read_text(encoding).splitlines()[2:] == [f"Trip{delimiter}{SMITH}_MiniDV_02"]


def test_replace_can_go_back_but_never_takes_an_older_capture_by_mistake(drive, tmp_path):
    name, out = f"{SMITH}_VHS_01", tmp_path / "out"
    first, second = capture(drive, "20190614", name), capture(drive, "20190615", name)
    done(avpack.run(first.parent, out, options=QUICK))
    done(avpack.run(drive.parent, out, replace=name, options=QUICK))
    with pytest.raises(avpack.AvpackError, match="is newer"):
        avpack.run(first.parent, out, replace=name, options=QUICK)
    shutil.rmtree(second.parent)
    done(avpack.run(drive.parent, out, replace=name, options=QUICK))
    assert digest(first) in tree(done(avpack.run(drive.parent, out, options=QUICK)).aip.path).values()


def test_corrections_mind_an_events_other_stores(drive, tmp_path, store):
    master, out = capture(drive, drive.name, old := f"{SMITH}_VHS_01"), tmp_path / "out"
    done(avpack.run(drive, out, options=QUICK))
    done(avpack.ingest(out / "packages", store))
    done(avpack.rename(old, new := f"{JONES}_VHS_01", out=out))
    assert "avpack rename" in found(done(avpack.ingest(out / "packages", store)), "not-applied")[0].message
    done(avpack.rename(old, new, store=store))
    done(avpack.withdraw(JONES, store, out=out, reason="Asked", yes=True))
    assert digest(master) not in {*tree(out).values(), *tree(store).values()}
    assert avpack.withdraw(JONES, store, out=out, reason="Asked", yes=True).ok


def test_a_correction_without_the_secret_key_claims_nothing_and_waits_for_it(
    drive, tmp_path, gpg_homes, monkeypatch
):
    (private, public, key), name, out = gpg_homes, f"{SMITH}_VHS_01", tmp_path / "out"
    options = avpack.Options(quick=True, format="tar", encrypt=key)
    monkeypatch.setenv("GNUPGHOME", public)
    capture(drive, "20190614", name)
    uuid = done(avpack.run(drive.parent, out, options=options)).aip.uuid
    renamed = only(avpack.rename(name, f"{JONES}_VHS_01", out=out))
    assert (renamed.name, renamed.status) == (name, "failed") and not found(renamed, "replaced")

    second = capture(drive, "20190615", name)
    waiting = only(avpack.run(drive.parent, out, replace=name, options=options))
    assert waiting.status == "failed"
    assert any("keeps the earlier capture" in each.message for each in found(waiting, "not-applied"))
    monkeypatch.setenv("GNUPGHOME", private)
    assert done(avpack.run(drive.parent, out, options=options)).aip.uuid == uuid
    done(avpack.extract(name, out / "store", tmp_path / "back"))
    assert digest(second) in tree(tmp_path / "back").values()


def test_a_withdrawal_lists_as_erased_only_what_is_gone(tape, tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "Permission denied", str(out / "store"))

    stored = done(avpack.run(tape, out := tmp_path / "out", options=QUICK))
    with monkeypatch.context() as patch:
        patch.setattr("avpack.storage.withdrawals.erase", refuse)
        item = only(avpack.withdraw(stored.name, out=out, reason="The family asked", yes=True))
    assert item.status == "failed" and "not every copy" in found(item, "withdrawn")[0].message
    assert item.details["erased"] == [stored.package] and Path(stored.aip.path).exists()
    done(avpack.withdraw(stored.name, out=out, reason="The family asked", yes=True))
    assert not Path(stored.aip.path).exists()


def test_a_mark_waits_for_the_secret_key_and_fails_no_run(tape, tmp_path, gpg_homes, monkeypatch):
    (private, public, key), out = gpg_homes, tmp_path / "out"
    options = avpack.Options(quick=True, format="tar", encrypt=key)
    monkeypatch.setenv("GNUPGHOME", public)
    folder = Path(done(avpack.run(tape, out, options=options)).package)
    record = open_package(folder).record
    first = reviews.key_of(next(iter(record.all_findings())), record)
    decisions.mark(open_package(folder), first, "on the tape", "The camera did that", prepare(options, []))
    waiting = done(avpack.run(tape, out, options=options))
    assert any("secret key" in each.message for each in found(waiting, "not-applied"))
    monkeypatch.setenv("GNUPGHOME", private)
    done(avpack.run(tape, out, options=options))
    done(avpack.extract(waiting.name, out / "store", tmp_path / "back"))
    assert "The camera did that" in next((tmp_path / "back").rglob("METS.*.xml")).read_text()
