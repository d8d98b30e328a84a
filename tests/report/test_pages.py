"""The pages, in headless Chromium."""

from dataclasses import replace
from pathlib import Path

import avpack
from avpack.package.folder import open_package
from avpack.report.event import write_reports
from avpack.report.views import MasterView
from tests.events import NEW, ONE, TWO, SmallEvent
from tests.helpers import SMALL, done, write

MARKUP = "<img src=x onerror=document.title='taken'>"


def test_the_report_filters_and_its_player_jumps_to_a_finding(sample, visit):
    page = visit(sample[1] / "report.html")
    names = page.locator(".item:visible .who b")
    assert names.count() == 6 and names.first.inner_text().endswith("VHS_05")
    page.fill("#words", "minidv graduation")
    assert names.all_inner_texts() == ["SC0001_20190615_SMITH_MiniDV_04"]
    page.fill("#words", "")
    page.select_option("#status", "again")
    assert names.count() == 1
    assert [
        page.locator(f".item:visible {part}").count()
        for part in (".strip", ".curve", ".mark", ".moments img")
    ] == [1, 7, 6, 4]
    page.wait_for_function(
        "[...document.querySelectorAll('.item[open] img')].every(image => image.naturalWidth)"
    )
    page.evaluate("addEventListener('playing', event => { window.began = event.target.currentTime }, true)")
    page.locator("tr:has(td.code:text('freeze')) button").click()
    assert page.wait_for_function("window.began").json_value() > 3.9


def test_two_hundred_items_stay_light(sample, tmp_path, visit):
    worn = next(item for item in sample[2].items if item.status == "warning")
    (examination,) = open_package(Path(worn.package)).record.examinations.values()
    view = MasterView("a.mkv", examination, Path(worn.package, "objects", f"{worn.name}.mp4"))
    write_reports(
        avpack.Result(tuple(replace(worn, name=f"T{n}") for n in range(200))), [[view]] * 200, tmp_path
    )
    assert (tmp_path / "report.html").stat().st_size < 2e6
    page = visit(tmp_path / "report.html")
    assert page.evaluate("[...document.querySelectorAll('video')].every(video => video.readyState === 0)")


def test_users_text_stays_text_on_every_page(drive, tmp_path, small_master, visit):
    name = "SC0001_20190614_SMITH_MiniDV_01"
    write(drive, {f"{name}/{name}_={MARKUP}.mkv": small_master.read_bytes(), f"{MARKUP}.txt": "stray"})
    done(avpack.run(drive, tmp_path / "out", options=avpack.Options(event=MARKUP)))
    assert f",'={MARKUP}," in (tmp_path / "out" / "report.csv").read_text("utf-8")
    delivered = done(
        avpack.dip("SC0001_20190614_SMITH", tmp_path / "out" / "store", tmp_path / "usb")
    ).details["dip"]
    for path in (
        "out/report.html",
        "out/store/index.html",
        "usb/SC0001_20190614_SMITH/index.html",
        f"{delivered}/index.html",
    ):
        page = visit(tmp_path / path)
        assert MARKUP in page.inner_text("main") and not page.locator("img[src=x]").count()
    page.wait_for_function("document.querySelector('video').duration > 0.9")


def test_the_stores_page_searches_and_links(sample, visit):
    page = visit(sample[1] / "store" / "index.html")
    page.fill("#words", "okafor s8")
    assert page.locator("tbody tr:visible").count() == 2
    assert all(
        (sample[1] / "store" / link).exists()
        for link in page.locator("tbody a").evaluate_all("all => all.map(a => a.getAttribute('href'))")
    )


def test_search_ignores_accents_and_finds_former_names_and_years_on_a_phone(tmp_path, visit):
    event = SmallEvent(tmp_path)
    for name in (ONE, TWO):
        event.capture(name)
    sheet = write(tmp_path, {"m.csv": f"package,title,date\n{ONE},Søren’s Fête,1987-06\n"}) / "m.csv"
    event.run(metadata=sheet)
    done(avpack.rename(ONE, NEW, out=event.out))
    for path, rows in (("report.html", ".item:visible"), ("store/index.html", "tbody tr:visible")):
        page = visit(event.out / path)
        page.set_viewport_size({"width": 360, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        for words in ("soren's fete", "FÊTE", "smïth_vhs_01", "1987-"):
            page.fill("#words", words)
            (shown,) = page.locator(rows).all_inner_texts()
            assert NEW in shown


def test_a_tape_that_was_not_decoded_is_not_counted_as_sound(drive, tmp_path, small_master, rules):
    write(drive, {f"{ONE}/{ONE}.mkv": small_master.read_bytes()})
    for quick, totals in ((True, "<b>1</b>with no fault so far"), (False, "<b>1</b>with no fault found")):
        assert avpack.run(drive, tmp_path / "out", options=rules(SMALL, quick=quick)).items[0].status == "ok"
        page = (tmp_path / "out" / "report.html").read_text()
        assert totals in page and page.count("<b>1</b>with no fault") == 1
