"""The dialogs that rename and withdraw name their tape, and refuse while they are still open."""

from pathlib import Path

from playwright.sync_api import expect

from avpack.package.folder import package_lock
from tests.events import JONES, NEW, ONE, SMITH, TWO, holds, stored
from tests.helpers import done, flip
from tests.reviewing.sitting import choose, line_of, until, wait_for_tape


def test_a_rename_is_refused_in_its_dialog_and_joins_a_family_in_any_letter_case(sitting):
    for name in (ONE, TWO, NEW):
        sitting.capture(name)
    sitting.run()
    page = sitting.open(ONE)
    page.click("#rename")
    assert page.locator("#collections option").all_text_contents() == [JONES, SMITH]
    sitting.submit("rename", name=TWO, collection=JONES.lower())
    expect(page.locator("#rename-dialog .problem")).to_contain_text(f"{ONE}: Another item is called {TWO}")
    sitting.save("rename", name=(new := f"{SMITH}_VHS_09"))
    wait_for_tape(page, new)
    expect(page.locator("#saved")).to_have_text(f"{ONE}: It is now {new}, in the collection {JONES}.")
    assert stored(sitting.store)[new].details["collection"] == JONES
    assert {folder.name for folder in sitting.out.glob("packages/*/*/*")} == {JONES, SMITH}
    page.fill("#filter", "smíth_vhs_01")
    expect(page.locator("#queue b")).to_have_text([new])


def test_a_late_failure_comes_in_the_dialog_or_stays_until_it_is_clicked(sitting):
    sitting.capture(ONE)
    item = done(sitting.run())
    flip(next(Path(item.aip.path).rglob("*.mkv")))
    page = sitting.open(ONE)
    page.click("#rename")
    sitting.submit("rename", name=NEW)
    expect(page.locator("#rename-dialog .problem")).to_contain_text(ONE)
    expect(page.locator("#problems")).to_be_empty()
    with package_lock(Path(item.package)):
        sitting.submit("rename")
        page.get_by_text("Close, and let it go on").click()
    expect(page.locator("#problems")).to_contain_text(f"{ONE}: Renaming failed.")
    page.reload()
    page.click("#problems li")
    expect(page.locator("#problems")).to_be_empty()


def test_a_withdrawal_lists_its_own_tapes_files_and_can_be_finished(sitting, tmp_path):
    digest, _ = sitting.capture(ONE), sitting.capture(TWO)
    sitting.run(replicas=[replica := tmp_path / "replica"])
    away = replica.rename(tmp_path / "away")
    page, kept = sitting.open(TWO), []
    page.click("#withdraw")
    expect(page.locator("#withdraw-dialog ul")).to_contain_text(TWO)
    page.keyboard.press("Escape")
    choose(page, ONE)
    page.route("**/preview", lambda route: kept.append(route), times=1)
    page.click("#withdraw")
    expect(page.locator("#withdraw-dialog h2")).to_have_text(f"Withdraw {ONE}")
    assert TWO not in page.inner_text("#withdraw-dialog") and page.is_disabled("#withdraw-dialog .danger")
    until(lambda: kept, page)[0].continue_()
    sitting.save("withdraw", reason="The family asked")
    expect(line_of(page, ONE)).to_contain_text("Withdrawn, but not erased everywhere")
    assert holds(digest, away.rename(replica))
    page.click("#withdraw")
    sitting.save("withdraw", reason="Again")
    expect(page.locator("#withdraw")).to_be_hidden()
    assert not holds(digest, replica, sitting.out) and list(stored(replica)) == [TWO]
