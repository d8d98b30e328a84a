"""The review page in Chromium, and whom its server refuses."""

import json
import shutil
import signal
import subprocess
import sys
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

import avpack
from tests.corrections.tapes import capture, held, reported
from tests.events import SMITH
from tests.helpers import ROOT, events, flip, mets_of, xpath
from tests.report.test_pages import MARKUP
from tests.reviewing.sitting import choose, line_of, new_page, until

WORN = f"{SMITH}_VHS_05"


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """An event with the worn sample tape, a held tape and three good ones, and its page's address."""
    home = tmp_path_factory.mktemp("review")
    drive = home / "Chicago" / "Fair" / "20190614"
    shutil.copytree(next((ROOT / "sample_sips").rglob(WORN)), drive / WORN)
    for number in (1, 2, 4, 3):
        master = capture(drive, drive.name, f"{SMITH}_VHS_0{number}")
    flip(master)
    avpack.run(drive, home / "out", prune=True)
    shutil.rmtree(home / "Chicago")
    command = [
        sys.executable,
        "-m",
        "avpack",
        "review",
        home / "out",
        "--no-browser",
        "--json",
        "--operator",
        "Ada",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield home / "out", json.loads(server.stdout.readline())["places"]["review"]
        finally:
            server.send_signal(signal.SIGINT)
        assert server.wait() == 0 and not server.stdout.read()


@pytest.fixture
def page(browser, served):
    page, problems = new_page(browser, 1400, 850), []
    page.on("pageerror", problems.append)
    page.on(
        "request",
        lambda request: request.url.startswith((served[1], "data:")) or problems.append(request.url),
    )
    page.goto(served[1])
    yield page
    page.close()
    assert not problems


def test_the_player_goes_from_finding_to_finding_and_frame_to_frame(page):
    choose(page, WORN)
    expect(page.locator("#time")).to_contain_text("frame 36")
    page.keyboard.press("n")
    expect(page.locator("#findings [aria-current=true] b")).to_have_text("tracking-noise")
    page.keyboard.press("ArrowRight")
    expect(page.locator("#time")).to_contain_text("frame 67")
    assert page.wait_for_function(
        "() => { const v = document.querySelector('video'); return !v.seeking && v.videoWidth && v.currentTime }"
    ).json_value() == pytest.approx(67 / 29.97, abs=0.02)
    page.keyboard.press("m")
    expect(page.locator("#frame")).to_have_js_property("naturalHeight", 486)


def test_a_slow_answer_does_not_take_the_page_back(page):
    choose(page, f"{SMITH}_VHS_01")
    kept = []
    page.route("**/item?*_VHS_02", lambda route: kept.append(route))
    with page.expect_request("**/item?*_VHS_02"):
        line_of(page, f"{SMITH}_VHS_02").click()
    choose(page, WORN)
    with page.expect_request_finished(lambda request: request.url.endswith("_VHS_02")):
        kept[0].continue_()
    page.evaluate("fetch('state')")
    assert page.inner_text("#name") == WORN


@pytest.mark.parametrize("width", [1024, 1400])
def test_the_player_and_the_name_stay_in_view_and_space_always_plays(page, width):
    page.set_viewport_size({"width": width, "height": 700})
    choose(page, WORN)
    places = [page.locator(part).bounding_box() for part in ("#name", "#video", "#queue")]
    page.locator("#findings .what").last.click()
    page.route("**/state?*", lambda route: route.abort())
    expect(page.locator("#problems")).to_contain_text("has stopped")
    assert [page.locator(part).bounding_box() for part in ("#name", "#video", "#queue")] == places
    expect(page.locator("#next")).to_be_in_viewport(ratio=1)
    assert page.locator("#recordings span").count() == 1 and page.locator("#marks span").count() == 6
    page.locator("#findings .what").first.click()
    page.evaluate("addEventListener('playing', () => { window.hasPlayed = true }, true)")
    page.keyboard.press("Space")
    page.wait_for_function("() => window.hasPlayed")


def test_a_frame_that_is_loading_does_not_look_black(page):
    choose(page, WORN)
    kept = []
    page.route("**/frame?*", lambda route: kept.append(route))
    page.keyboard.press("m")
    expect(page.locator("#veil")).to_have_text("Loading the frame…")
    until(lambda: kept, page)[0].continue_()
    expect(page.locator("#veil")).to_be_hidden()


def test_a_note_outlasts_a_visit_to_another_item(page):
    choose(page, WORN)
    note = page.locator("#findings li:has(b:text('freeze')) input")
    note.fill("half typed")
    choose(page, f"{SMITH}_VHS_01")
    choose(page, WORN)
    expect(note).to_have_value("half typed")


def test_marks_reach_the_reports_the_list_and_the_aip(page, served):
    out = served[0]
    choose(page, WORN)
    clog = page.locator("#findings li:has(b:text('head-clog'))")
    clog.locator("input").fill(MARKUP)
    clog.get_by_text("False alarm").click()
    expect(clog.locator(".decided")).to_have_text(f"Ada: false alarm. {MARKUP}")
    expect(page.locator("#advice")).to_have_text("Capture again: set the tracking")
    page.locator("#findings li:has(b:text('freeze')) input").fill(MARKUP)
    page.locator("#findings li:has(b:text('freeze'))").locator("[data-decision='capture again']").click()
    expect(page.locator("#advice")).to_contain_text("freeze")
    state = "fetch('state').then(answer => answer.json())"  # the page itself may be a poll behind
    while any(job["state"] in ("waiting", "working") for job in page.evaluate(state)["jobs"]):
        page.wait_for_timeout(50)
    page.click("#show-recaptures")
    expect(page.locator(f"#recaptures tr:has-text('{WORN}')")).to_contain_text(MARKUP)
    said = next(finding for finding in reported(out)[WORN]["findings"] if finding["code"] == "head-clog")
    assert said["severity"] == "info" and "Reviewed by Ada" in said["message"]
    mets = mets_of(held(out / "store")[WORN].aip.path)
    assert events(mets).count("appraisal") == 2
    assert "Ada" in xpath(mets, "//p:event[p:eventType='appraisal']//p:linkingAgentIdentifierValue/text()")


def test_a_held_item_is_accepted_and_stored_without_its_drive(page, served):
    choose(page, name := f"{SMITH}_VHS_03")
    expect(page.locator("#queue button").first).to_contain_text("Held")
    page.fill("#operator", "Grace")
    page.click("#accept")
    page.click("#accept-dialog .primary")
    expect(line_of(page, name)).not_to_contain_text("Held")
    assert (
        "Grace accepted"
        in next(Path(held(served[0] / "store")[name].aip.path).glob("data/METS*")).read_text()
    )


def test_title_date_rights_and_then_the_name(page, served, tmp_path):
    choose(page, f"{SMITH}_VHS_04")  # no other test needs its name
    page.click("#describe")
    page.fill("#describe-dialog [name=title]", MARKUP)
    page.fill("#describe-dialog [name=date]", "2/3/1987")
    page.select_option("#describe-dialog select", "Disallow")
    page.click("#describe-dialog .primary")
    expect(page.locator("#describe-dialog .problem")).to_contain_text("not a clear date")
    page.fill("#describe-dialog [name=date]", "1987")
    page.click("#describe-dialog .primary")
    expect(page.locator("#facts")).to_contain_text(MARKUP)
    page.click("#rename")
    page.fill("#rename-dialog [name=name]", new := "SC0001_20190614_JONES_VHS_01")
    page.click("#rename-dialog .primary")
    expect(page.locator("#name")).to_have_text(new)
    (delivered,) = avpack.dip(new, served[0] / "store", tmp_path).items
    assert delivered.details["title"] == MARKUP and delivered.details["dip"] is None


def test_a_withdrawal_shows_what_goes_and_needs_a_reason(page, served):
    choose(page, name := f"{SMITH}_VHS_02")
    page.click("#withdraw")
    expect(page.locator("#withdraw-dialog li")).to_have_count(2)
    page.click("#withdraw-dialog .danger")
    assert name in held(served[0] / "store")
    page.fill("#withdraw-dialog [name=reason]", "The family asked")
    page.click("#withdraw-dialog .danger")
    expect(line_of(page, name)).to_contain_text("Withdrawn")
    assert name not in held(served[0] / "store")


@pytest.mark.parametrize(
    ("method", "path", "headers", "status"),
    [
        ("GET", "{token}event", {}, 200),
        ("GET", "/event", {}, 403),
        ("GET", "/wrong/event", {}, 403),
        ("GET", "{token}event", {"Host": "elsewhere.example"}, 403),
        ("GET", "{token}event", {"Sec-Fetch-Site": "cross-site"}, 403),
        (
            "POST",
            "{token}withdraw",
            {"Origin": "http://elsewhere.example", "Content-Type": "application/json"},
            403,
        ),
        ("POST", "{token}withdraw", {"Content-Type": "text/plain"}, 400),
        ("GET", "{token}../report.json", {}, 404),
        ("GET", f"{{token}}copy?item={WORN}&master=../../report.json", {}, 404),
        ("GET", f"{{token}}copy?item={WORN}&master=objects/{WORN}.mkv", {"Range": "bytes=10-19"}, 206),
    ],
)
def test_whom_the_server_answers(served, method, path, headers, status):
    address = urlsplit(served[1])
    connection = HTTPConnection(address.hostname, address.port)
    body = json.dumps({"item": WORN, "reason": "x"}) if method == "POST" else None
    connection.request(method, path.format(token=address.path), body, headers)
    assert address.hostname == "127.0.0.1" and connection.getresponse().status == status
    connection.close()
