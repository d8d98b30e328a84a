"""The dialog for title, date and rights: what it shows is stored, and it changes only what was changed."""

from datetime import date

import pytest
from playwright.sync_api import expect

import avpack
from avpack.package.folder import package_lock
from tests.events import ONE, TWO, SmallEvent, is_delivered, stored
from tests.helpers import done
from tests.reviewing.sitting import RIGHTS, choose, line_of, until

LATER = date.today().year + 5
LAST_DESCRIPTION = "(//m:dmdSec[.//*[local-name()='dublincore']])[last()]//*[local-name()='{}']/text()"


def test_an_end_or_a_note_alone_changes_the_donors_word_and_no_other(sitting):
    sitting.capture(ONE)
    rows = f"{ONE},donor,disseminate,disallow,{LATER},Ask Ivy,form,R-17\n{ONE},donor,delete,disallow,,,,\n"
    done(sitting.run(rights=sitting.sheet(RIGHTS + rows)))
    page = sitting.open(ONE)
    sitting.open_description()
    shown = [page.input_value(f"#describe-dialog [name={name}]") for name in ("restriction", "until", "note")]
    assert shown == ["Disallow", str(LATER), "Ask Ivy"]
    expect(page.locator("#other-bans li")).to_have_text(['"delete" is not allowed (donor)'])
    sitting.save("describe", until=str(LATER + 1))
    sitting.open_description()
    sitting.save("describe", note="Ask June")
    deleting = {"Other", "Donor", "delete", "Disallow"}
    sharing = {"Other", "Donor", "disseminate", "Disallow", str(LATER + 1), "Ask June", "form", "R-17"}
    assert sitting.rights(ONE) == [deleting, sharing]
    sitting.open_description()
    sitting.save("describe", restriction="Allow", until="", note="")
    assert sitting.rights(ONE) == [deleting, {"Other", "Donor", "disseminate", "Allow"}]


def test_it_says_when_a_choice_would_not_do_what_it_seems_to(sitting, tmp_path):
    sitting.capture(ONE)
    done(sitting.run(rights=sitting.sheet(f"{RIGHTS}{ONE},copyright,publish,disallow,,,,\n")))
    page, problem = sitting.open(ONE), sitting.page.locator("#describe-dialog .problem")
    sitting.open_description()
    sitting.submit("describe", note="She will think about it")
    expect(problem).to_contain_text(f"{ONE}: Choose whether it may be shared")
    sitting.submit("describe", restriction="Disallow", until="2001")
    expect(problem).to_contain_text("2001 is in the past")
    sitting.save("describe", restriction="Allow", until="")
    expect(page.locator("#saved")).to_contain_text(
        'withheld all the same: "publish" is not allowed (copyright)'
    )
    assert "She will think about it" in sitting.rights(ONE)[1]
    assert not is_delivered(ONE, sitting.store, tmp_path / "usb")


def test_a_sheets_vague_date_blocks_nothing_and_an_emptied_field_goes(sitting):
    sitting.capture(ONE)
    done(sitting.run(metadata=sitting.sheet(f"package,title,date\n{ONE},Picnic,summer 1967\n")))
    sitting.open(ONE)
    sitting.open_description()
    sitting.save("describe", restriction="Disallow")
    assert sitting.in_mets(ONE, LAST_DESCRIPTION.format("date")) == ["summer 1967"] and sitting.rights(ONE)
    sitting.open_description()
    sitting.save("describe", date="July 1968", title="")
    assert (sitting.csv()[ONE]["date"], sitting.csv()[ONE]["title"]) == ("1968-07", "")
    report = (sitting.out / "report.html").read_text()
    assert "1968-07" in report and "Picnic" not in report
    sitting.open_description()
    sitting.save("describe", date="")
    assert not sitting.in_mets(ONE, LAST_DESCRIPTION.format("date")) and not sitting.csv()[ONE]["date"]


def test_no_stale_or_blank_field_is_written_over_a_good_one(sitting):
    sitting.capture(ONE)
    package = done(sitting.run()).package
    page = sitting.open(ONE)
    with package_lock(sitting.out / package):
        sitting.open_description()
        sitting.submit("describe", title="Easter")
        expect(page.locator("#facts")).to_contain_text("Easter")
        sitting.open_description()
        assert page.input_value("#describe-dialog [name=title]") == "Easter"
    sitting.save("describe", date="1987")

    kept = []
    page.route("**/description?*", lambda route: kept.append(route))
    page.click("#describe")
    until(lambda: kept, page).pop().abort()
    expect(page.locator("#describe-dialog .problem")).not_to_be_empty()
    sitting.save("describe", restriction="Conditional")
    page.click("#describe")
    page.fill("#describe-dialog [name=date]", "1988")
    until(lambda: kept, page).pop().continue_()
    expect(page.locator("#describe-dialog [name=title]")).to_have_value("Easter")
    sitting.save("describe")
    assert [sitting.in_mets(ONE, LAST_DESCRIPTION.format(name)) for name in ("title", "date")] == [
        ["Easter"],
        ["1988"],
    ]
    assert "Conditional" in sitting.rights(ONE)[0]


def test_a_ban_shows_everywhere_and_a_held_tape_takes_one(sitting, tmp_path):
    for name in (ONE, TWO):
        sitting.capture(name, held=True)
    sitting.run(rights=sitting.sheet(f"{RIGHTS}{TWO},donor,disseminate,conditional,{LATER},Family only,,\n"))
    page = sitting.open(TWO)
    expect(page.locator("#bans")).to_have_text(f"To be shared only on conditions (donor, until {LATER})")
    sitting.open_description()
    assert page.input_value("#describe-dialog [name=note]") == "Family only"
    page.keyboard.press("Escape")
    choose(page, ONE)
    sitting.open_description()
    sitting.save("describe", restriction="Disallow", title="Wake")
    expect(line_of(page, ONE).get_by_text("Restricted")).to_be_visible()
    assert sitting.csv()[ONE]["bans"] == "Not to be shared (donor)"
    page.click("#accept")
    sitting.save("accept")
    assert "Not to be shared (donor)" in (sitting.out / "report.html").read_text()
    assert stored(sitting.store)[ONE].details["title"] == "Wake"
    assert not is_delivered(ONE, sitting.store, tmp_path / "usb")


def test_a_packed_aip_is_described_from_its_pointer(sitting):
    sitting.capture(ONE)
    item = done(sitting.run(format="tar", metadata=sitting.sheet(f"package,title,date\n{ONE},Picnic,1967\n")))
    (sitting.home / item.aip.path).write_bytes(b"not to be read")
    with sitting.sitting() as (_, view):
        assert [view.description(ONE)[key] for key in ("title", "date")] == ["Picnic", "1967"]
    assert not avpack.verify(sitting.store).ok


def test_an_acceptance_covers_only_the_errors_that_its_dialog_showed(tmp_path):
    event = SmallEvent(tmp_path)
    event.capture(ONE, held=True)
    event.run()
    with pytest.raises(AssertionError, match="other errors"), event.sitting() as (decide, _):
        decide("accept", ONE, shown="")
    assert not event.reported()[ONE]["aip"]
