"""A mark is saved on the tape and the finding that are shown, under the name that is shown, and reaches the reports."""

import signal
from pathlib import Path

import pytest
from playwright.sync_api import expect

from avpack.package.folder import open_package, package_lock
from avpack.storage.store import Store
from scripts import media
from tests.events import ONE, SMITH, TWO
from tests.helpers import done, with_signals
from tests.reviewing.sitting import choose, line_of, until, wait_for_tape

CHOSEN = "#findings [aria-current=true]"


def saved(page, text):
    expect(page.locator(f"{CHOSEN} .decided")).to_have_text(text)


def test_a_note_after_its_mark_a_double_click_and_a_mark_taken_back(sitting):
    sitting.capture(ONE)
    done(sitting.run())
    page = sitting.open(ONE)
    page.dblclick(f"{CHOSEN} [data-decision='false alarm']")
    saved(page, "Ada: false alarm")
    page.keyboard.press("t")
    page.keyboard.type("a test card")
    saved(page, "The note is not saved yet. Press Enter.")
    page.reload()
    page.click(f"{CHOSEN} input")
    page.keyboard.press("Enter")
    saved(page, "Ada: false alarm. a test card")
    expect(page.locator("#saved")).to_have_text(f"{ONE}: Saved by Ada: off-spec, false alarm, with its note.")
    sitting.settle()
    assert sitting.csv()[ONE]["marks"] == "off-spec: false alarm (Ada: a test card)"
    page.keyboard.press("0")
    saved(page, "")
    sitting.settle()
    endings = [note.rpartition("Ada: ")[2] for note in sitting.appraisals(ONE)]
    assert endings == ["a false alarm.", "a false alarm (a test card).", "the mark is taken back."]
    assert (sitting.csv()[ONE]["marks"], sitting.csv()[ONE]["status"]) == ("", "warning")


def test_two_tracks_with_one_fault_at_one_time_have_a_mark_each(sitting):
    master = sitting.drive / "20190614" / ONE / f"{ONE}.mkv"
    master.parent.mkdir(parents=True)
    sources = media.lavfi(media.scene("96x72", "25", 3), *["aevalsrc=0.3*sin(2000*t)|0:s=48000:d=3"] * 2)
    media.ffmpeg(*sources, "-map", "0", "-map", "1", "-map", "2", *media.FFV1, "-c:a", "flac", master)
    media.at_rest(master.parent)
    done(sitting.run(quick=False))
    page = sitting.open(ONE)
    cards = page.locator("#findings li:has(b:text('silent-channel'))")
    cards.first.locator("[data-decision='on the tape']").click()
    expect(cards.locator(".decided")).to_have_text(["Ada: on the tape", ""])
    sitting.settle()
    findings = sitting.reported()[ONE]["findings"]
    assert [each["severity"] for each in findings if each["code"] == "silent-channel"] == ["warning", "info"]


def test_a_key_never_marks_the_tape_that_was_just_left(sitting):
    for name in (ONE, TWO):
        sitting.capture(name)
    sitting.run()
    page, kept = sitting.open(ONE), []
    page.route(f"**/item?*{TWO}", lambda route: kept.append(route))
    page.keyboard.press("j")
    page.keyboard.press("2")
    expect(page.locator("#problems")).to_contain_text(f"{TWO} has not opened, so nothing was marked")
    page.keyboard.type("tcheck deck 3\n")
    assert page.inner_text("#name") == TWO
    page.unroute(f"**/item?*{TWO}")
    wait_for_tape(page, TWO)
    page.keyboard.press("2")
    saved(page, "Ada: false alarm")
    sitting.settle()
    assert (len(sitting.appraisals(ONE)), len(sitting.appraisals(TWO))) == (0, 1)


def test_a_mark_is_refused_for_a_capture_that_was_replaced_behind_the_page(sitting):
    sitting.capture(ONE)
    done(sitting.run())
    page = sitting.open(ONE)
    page.route("**/state?*", lambda route: route.abort())
    expect(page.locator("#problems")).to_contain_text("has stopped")
    sitting.capture(ONE, day="20190615")
    assert sitting.run(replace=[ONE]).ok
    page.keyboard.press("2")
    expect(page.locator("#problems")).to_contain_text(f"Another capture has taken the place of {ONE}")
    assert not sitting.appraisals(ONE)


@with_signals
def test_a_mark_that_waits_for_a_run_says_so_and_outlasts_a_closed_terminal(sitting):
    sitting.capture(ONE)
    package = Path(done(sitting.run()).package)
    page = sitting.open(ONE)
    with package_lock(package):
        page.keyboard.press("1")
        expect(page.locator(f"{CHOSEN} .decided")).to_contain_text("Not saved yet")
        sitting.server.send_signal(signal.SIGHUP)
        expect(page.locator("#problems")).to_contain_text("has stopped")
    sitting.end(signal.SIGHUP)
    assert len(sitting.appraisals(ONE)) == 1 and "on the tape" in sitting.csv()[ONE]["marks"]


@with_signals
def test_a_restart_catches_up_after_a_kill(sitting):
    sitting.capture(ONE)
    item = done(sitting.run())
    page = sitting.open(ONE)
    with Store(sitting.store).holding(item.aip.uuid):
        page.keyboard.press("1")
        until(lambda: open_package(Path(item.package)).record.reviews)
        sitting.end(signal.SIGKILL)
    assert not sitting.appraisals(ONE)
    sitting.open(ONE)
    sitting.settle()
    assert len(sitting.appraisals(ONE)) == 1 and "on the tape" in sitting.csv()[ONE]["marks"]


def test_the_name_outlasts_a_reload_and_a_restart(sitting):
    sitting.capture(ONE)
    done(sitting.run())
    page = sitting.open(ONE)
    page.fill("#operator", "Grace Lune")
    page.reload()
    expect(page.locator("#operator")).to_have_value("Grace Lune")
    sitting.end()
    sitting.open(ONE)
    page.keyboard.press("1")
    saved(page, "Grace Lune: on the tape")
    sitting.settle()
    assert "Reviewed by Grace Lune" in sitting.appraisals(ONE)[0]


def test_j_visits_every_tape_once_whatever_is_marked(sitting):
    names = [f"{SMITH}_VHS_0{number}" for number in range(1, 6)]
    for name in names:
        sitting.capture(name)
    sitting.run()
    sitting.capture(ONE, day="20190615")
    assert [item.name for item in sitting.run().items].count(ONE) == 2
    page = sitting.open(ONE)
    expect(page.locator("#reason")).to_contain_text("another capture of this name")
    expect(page.locator("#accept")).to_be_hidden()
    for name, key in zip(names, "23232", strict=True):
        wait_for_tape(page, name)
        page.keyboard.press(key)
        expect(page.locator("#saved")).to_contain_text(name)
        sitting.settle()
        page.keyboard.press("j")
    assert [len(sitting.appraisals(name)) for name in names] == [1] * 5
    page.reload()
    expect(line_of(page, names[-1])).not_to_contain_text("Worth a look")
    expect(page.locator("#queue b")).to_have_text(names)
    page.click("#sort")
    expect(page.locator("#queue b")).to_have_text([names[place] for place in (0, 1, 3, 2, 4)])


@pytest.mark.parametrize("is_held", [False, True])
def test_both_reports_have_every_mark_and_count_no_faulty_tape_as_faultless(sitting, is_held):
    sitting.capture(ONE, held=is_held)
    sitting.capture(TWO)
    sitting.run()
    done(sitting.withdraw(TWO))
    page = sitting.open(ONE)
    page.keyboard.press("1")
    saved(page, "Ada: on the tape")
    sitting.settle()
    mark = f"{'checksum-mismatch' if is_held else 'off-spec'}: on the tape (Ada)"
    assert sitting.csv()[ONE]["marks"] == mark
    expect(line_of(page, ONE)).to_contain_text("Held" if is_held else "Has faults that are on the tape")
    choose(page, TWO)
    expect(page.locator("#withdraw")).to_be_hidden()
    page.goto((sitting.out / "report.html").as_uri())
    assert mark in page.text_content("main") and page.inner_text(".totals .ok b") == "0"
