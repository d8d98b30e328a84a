"""A flag comes first, then what the event's earlier runs used, then the settings file."""

import json
import shutil

import pytest
from typer.testing import CliRunner

import avpack
from avpack.cli.commands import app
from scripts import media
from tests.events import NEW, ONE, TWO, SmallEvent, is_delivered, mentions, messages, stored
from tests.helpers import codes, done, found, write


@pytest.fixture
def event(tmp_path):
    event = SmallEvent(tmp_path)
    event.capture(ONE)
    return event


@pytest.fixture
def own_file(tmp_path, monkeypatch):
    monkeypatch.setenv("AVPACK_SETTINGS", str(path := tmp_path / "config" / "settings.toml"))
    return path


def command(*words, code=0):
    finished = CliRunner().invoke(app, [*map(str, words), "--json"])
    assert finished.exit_code == code, finished.output
    return json.loads(finished.stdout)


def notes(printed):
    return " ".join(finding["message"] for finding in printed["findings"])


def test_a_second_run_needs_no_flag(event, store, tmp_path):
    row = f"package,date,basis,grant_act,grant_restriction,Café\n{TWO},01/02/1987,Donor,publish,Disallow,x\n"
    folder = write(
        tmp_path / "given", {"s.csv": row.encode("cp850"), "r.toml": '[archive]\nname = "Town Archive"'}
    )
    sheets = {
        "metadata": folder / "s.csv",
        "rights": folder / "s.csv",
        "encoding": "cp850",
        "date_order": "dmy",
    }
    placed = {"location": "Gary", "event": "Reunion", "operator": "Ada", "rules": folder / "r.toml"}
    event.run(store, replicas=[tmp_path / "replica"], format="tar", **sheets, **placed)
    event.capture(TWO)
    result = event.run()
    assert (
        "--operator Ada"
        in found(result, "setting-used")[0].message + found(result, "setting-used")[1].message
    )
    assert not (event.out / "store").exists() and list(stored(tmp_path / "replica")) == [ONE, TWO]
    item = stored(store)[TWO]
    assert (item.details["packing"], item.details["location"]) == ("tar", "Gary")
    assert all(mentions(text, store / item.aip.uuid[:4]) for text in ("Town Archive", ">Ada<", "1987-02-01"))
    assert not is_delivered(TWO, store, tmp_path / "usb")


def test_a_remembered_file_that_is_gone_stops_each_command_until_it_is_dropped(event, rules):
    given = rules("[limits]\nsettle_seconds = 0").rules
    done(event.run(rules=given))
    given.unlink()
    for call in (
        event.run,
        lambda: avpack.write_report(event.out),
        lambda: avpack.rename(ONE, NEW, out=event.out),
    ):
        with pytest.raises(avpack.AvpackError, match="--unset rules"):
            call()
    assert not avpack.settings(unset="rules", out=event.out).items and event.run().ok


def test_a_remembered_store_is_never_made_anew(event, store):
    done(event.run(store))
    store.rename(moved := store.with_name("moved"))
    with pytest.raises(avpack.AvpackError, match="not there now"):
        event.run()
    assert not store.exists() and "already-stored" in codes(done(event.run(moved)), "info") and event.run().ok


def test_a_replica_that_is_away_is_filled_later_without_the_drive(event, tmp_path):
    replica, away = tmp_path / "replica", tmp_path / "away"
    done(event.run(replicas=[replica]))
    replica.rename(away)
    event.capture(TWO)
    assert codes(event.run()) == {"replica-behind"} and not replica.exists()
    away.rename(replica)
    shutil.rmtree(event.drive / "20190614" / TWO)
    assert event.run().ok and list(stored(replica)) == [ONE, TWO]
    avpack.settings(unset="replica", out=event.out)
    event.capture(NEW)
    assert event.run().ok and NEW not in stored(replica)


def test_the_order_of_flag_event_and_file(event, own_file, store, tmp_path):
    def operator_of_next(name, *flags):
        event.capture(name)
        printed = command("run", event.drive, "--out", event.out, "--quick", *flags)
        folder = stored(store)[name].aip.path
        return next(each for each in ("Ada", "Bo", "Cy") if mentions(f">{each}<", folder)), notes(printed)

    command("settings", "operator", "Ada", "store", store, "replica", tmp_path / "r1", tmp_path / "r2")
    who, told = operator_of_next(TWO)
    assert who == "Ada" and f"From {own_file}" in told and TWO in stored(tmp_path / "r2")
    command("settings", "operator", "Bo", "store", tmp_path / "another")
    who, told = operator_of_next(NEW)
    assert who == "Ada" and "earlier runs" in told and str(own_file) not in told
    assert operator_of_next(f"{NEW[:-1]}2", "--operator", "Cy")[0] == "Cy"


def test_an_event_that_used_its_own_store_keeps_it_and_scripts_ignore_the_file(event, own_file, store):
    command("settings", "store", store)
    assert "setting-used" not in messages(event.run()) and not store.exists()
    assert command("run", event.drive, "--out", event.out, "--quick")["places"]["store"] == str(
        event.out / "store"
    )


def test_a_default_format_repacks_no_stored_aip(own_file, transfer, store):
    assert "No store" in notes(command("list", code=2))
    command("settings", "store", store)
    command("ingest", transfer)
    command("settings", "format", "tar")
    command("reingest", "letters")
    assert command("list")["items"][0]["packing"] == "dir"


def test_the_file_keeps_its_comments_and_its_paths_begin_beside_it(own_file):
    write(
        own_file.parent,
        {own_file.name: '# mine\nrules = "house.toml"\nlevel = 3  # fast\n', "house.toml": ""},
    )
    printed = command("settings", "operator", "Zoë Vale", "--unset", "level")
    values = {item["name"]: item["value"] for item in printed["items"]}
    assert values == {"rules": str(own_file.with_name("house.toml")), "operator": "Zoë Vale"}
    assert own_file.read_text("utf-8").startswith("# mine\n")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["operater", "Ada"], "Did you mean operator"),
        (["operator"], "needs a value"),
        (["operator", "Ada", "Vale"], "one value"),
        (["format", "zip"], "tar.gz"),
        (["level", "12"], "cannot be"),
        (["rules", "nowhere.toml"], "does not exist"),
        (["location", "Gary"], "--out"),
    ],
)
def test_a_mistake_is_refused_and_sets_nothing(own_file, words, cause):
    assert cause in notes(command("settings", *words, code=2)) and not own_file.exists()


@pytest.mark.parametrize("text", ["operator = Ada", "stor = 'x'", "operator = true", "[store]\npath = 'x'"])
def test_a_wrong_file_stops_a_command_with_its_name(own_file, store, text):
    write(own_file.parent, {own_file.name: text})
    assert str(own_file) in notes(command("list", "--store", store, code=2))


def test_an_accepted_aip_under_another_name_reaches_a_replica(event, tmp_path):
    """Its package cannot follow the rename, since a held tape has that name."""
    event.capture(TWO)
    for master in list(event.drive.rglob("*.mkv")):
        master.with_suffix(".md5").write_text(f"{'0' * 32}  {master.name}\n")
    media.at_rest(event.drive)
    event.run(accept=[ONE])
    assert avpack.rename(ONE, TWO, store=event.out / "store").ok
    items = {item.name: item for item in event.run(replicas=[tmp_path / "replica"]).items}
    assert items[ONE].status != "failed" and list(stored(tmp_path / "replica")) == [TWO]
