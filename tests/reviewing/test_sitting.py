"""What a sitting's decisions cost: no media of a folder AIP is read, and a packed one is written once."""

import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from lxml import etree

import avpack
from avpack.reviewing.actions import Actions
from tests.events import ONE, SmallEvent, is_delivered, mentions, stored
from tests.helpers import assert_valid_aip, codes, done, flip, only, write, xpath

_opened = []
sys.addaudithook(
    lambda kind, given: _opened[-1].append(str(given[0])) if _opened and kind == "open" else None
)


@contextmanager
def no_master_is_opened():
    _opened.append(paths := [])
    try:
        yield
    finally:
        _opened.pop()
    assert paths and not [path for path in paths if path.endswith(".mkv")]


def version_in(store):
    pointer = etree.parse(stored(store)[ONE].aip.pointer)
    return int(xpath(pointer, "//p:significantProperties[*[1]='avpack:revision']/*[2]/text()")[0])


def first_key(view):
    return next(finding["key"] for finding in view.item(ONE)["findings"] if finding["severity"] == "warning")


@pytest.fixture
def event(tmp_path):
    event = SmallEvent(tmp_path)
    event.capture(ONE)
    return event


def test_a_mark_a_title_and_a_sheet_read_no_media_and_hide_no_damage(event, store, tmp_path):
    replica = tmp_path / "replica"
    done(event.run(store, replicas=[replica]))
    flip(next(replica.rglob("*.mkv")))
    sheet = write(tmp_path / "sheets", {"m.csv": f"package,subject\n{ONE},Boats\n"}) / "m.csv"
    with no_master_is_opened():
        with event.sitting() as (decide, view):
            decide("mark", ONE, finding=first_key(view), decision="on the tape")
            decide("describe", ONE, title="Easter")
        done(avpack.reingest(None, store, options=avpack.Options(metadata=sheet)))
    assert version_in(store) == version_in(replica) == 4 and stored(replica)[ONE].details["title"] == "Easter"
    assert_valid_aip(stored(store)[ONE].aip.path)
    assert codes(only(avpack.verify(replica)), "error") == {"checksum-mismatch"}


def test_a_packed_aip_gets_a_sittings_decisions_in_one_version(event, store):
    done(event.run(store, format="tar"))
    with event.sitting() as (decide, view):
        decide("mark", ONE, finding=first_key(view), decision="false alarm", note="A flash")
        decide("describe", ONE, title="Easter", date="1987")
        decide("describe", ONE, title="Easter Sunday")
        assert version_in(store) == 1 and event.reported()[ONE]["title"] == "Easter Sunday"
        assert view.description(ONE)["date"] == "1987"
    assert version_in(store) == 2 and stored(store)[ONE].details["title"] == "Easter Sunday"
    assert mentions("A flash", Path(stored(store)[ONE].aip.path).parent) and event.run().ok
    assert version_in(store) == 2


def test_a_ban_does_not_wait_for_the_sittings_end(event, store, tmp_path):
    done(event.run(store, format="tar"))
    with event.sitting() as (decide, _):
        decide("describe", ONE, restriction="Disallow")
        assert not is_delivered(ONE, store, tmp_path / "usb")


@pytest.mark.parametrize("sheet_comes_later", [False, True])
def test_the_next_run_brings_what_a_killed_sitting_left(
    event, store, tmp_path, monkeypatch, sheet_comes_later
):
    done(event.run(store, format="tar"))
    with monkeypatch.context() as killed:
        killed.setattr(Actions, "close", lambda self: self.jobs.finish())
        with event.sitting() as (decide, _):
            decide("describe", ONE, title="Typed", date="1987")
    if sheet_comes_later:
        sheet = write(tmp_path / "sheets", {"m.csv": f"package,title\n{ONE},Later\n"}) / "m.csv"
        done(avpack.reingest(None, store, options=avpack.Options(metadata=sheet)))
    done(event.run())
    assert stored(store)[ONE].details["title"] == ("Later" if sheet_comes_later else "Typed")
    assert mentions("<dc:date>1987<", store)
