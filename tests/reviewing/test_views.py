"""What the page shows and prints of a large event, a long tape, and a run that is going."""

import io
import shutil
import socket
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest
from PIL import Image
from playwright.sync_api import expect
from pypdf import PdfReader

import avpack
from avpack.catalog.progress_file import Pending, ProgressFile
from avpack.core.activity import Announcement, Progress
from avpack.core.findings import Code, Finding
from avpack.package.folder import open_package, update
from avpack.qc.technical import exact_rate
from avpack.workers.item_result import ItemBuilder
from scripts import media
from tests.events import JONES, NEW, ONE, SMITH, TWO
from tests.helpers import done
from tests.reviewing.sitting import line_of


def test_a_list_of_several_pages_is_printed_whole_and_in_words(sitting):
    names = [f"{SMITH}_VHS_{number:02}" for number in range(1, 41)]
    for name in names:
        sitting.capture(name, held=True)
    sitting.run()
    page = sitting.open(ONE)
    page.keyboard.press("3")
    expect(page.locator("#saved")).to_contain_text("capture again")
    sitting.settle()
    page.reload()
    expect(page.locator("#recaptures tbody tr")).to_have_count(40)
    pages = PdfReader(io.BytesIO(page.pdf())).pages
    text = " ".join(word for each in pages for word in each.extract_text().split())
    assert len(pages) > 1 and [name for name in names if name in text] == names
    assert text.count("Copy it again from the station") == text.count("from its checksum") == 40
    assert "checksum-mismatch" not in text and "Your name" not in text


def test_the_masters_frame_is_the_faulty_one_after_one_and_two_hours(sitting):
    faulty = (107_892, 215_784)
    master = sitting.drive / "20190614" / ONE / f"{ONE}.mkv"
    # Only the frames around those two are in the file, at their true times. The faulty ones are white.
    picture = (
        f"color=s=64x48:r={media.NTSC},trim=end_frame=15,geq=lum='if(eq(N,7)+eq(N,12),235,16)':cb=128:cr=128,"
        f"setpts='N+if(gte(N,10),{faulty[1] - 12},if(gte(N,5),{faulty[0] - 7},0))'"
    )
    media.at_rest(media.ffv1(master, picture, None, extra=("-fps_mode", "passthrough")).parent)
    package = open_package(Path(sitting.run().items[0].package))
    ((path, examination),) = package.record.examinations.items()
    found = tuple(
        Finding(Code.DROPOUT, "A streak.", path, round(number * 1001 / 30000, 3)) for number in faulty
    )
    update(package, package.record.with_examination(path, replace(examination, findings=found)))
    avpack.write_report(sitting.out)
    page = sitting.open(ONE)

    def is_white(number):
        expect(page.locator("#time")).to_contain_text(f"frame {number}")
        expect(page.locator("#veil")).to_be_hidden()
        return np.median(Image.open(io.BytesIO(page.locator("#frame").screenshot())).convert("L")) > 128

    for card, number in zip(page.locator("#findings .what:has-text('A streak')").all(), faulty, strict=True):
        card.click()
        assert is_white(number)
        page.keyboard.press("ArrowLeft")
        assert not is_white(number - 1)
        page.keyboard.press("ArrowRight")
        assert is_white(number)


@pytest.mark.parametrize("rate", [30000 / 1001, 24000 / 1001, 60000 / 1001, 50 / 3, 12.5, 25, 1, 0])
def test_a_rounded_rate_is_made_exact(rate):
    assert exact_rate(f"{round(rate, 2):g}") == rate


def test_the_desk_sees_each_family_and_tapes_in_progress_come_last(sitting):
    sitting.capture(TWO)
    done(sitting.run())
    sitting.capture(ONE)
    assert avpack.restructure(sitting.drive, sitting.out).ok
    progress = ProgressFile(sitting.out, None, watching=True)
    progress(Progress(ONE, "Decoding", 1, 2))
    queue = [Pending(ItemBuilder(NEW, details={"collection": JONES}), "waiting", "", 1500)]
    progress.show_queue(queue, [], 1)
    avpack.write_report(sitting.out)
    assert sitting.csv()[ONE]["next step"] == "Wait for its check"
    page = sitting.open(ONE)
    progress.announce(Announcement("", "The file is fresh."))
    expect(page.locator("#queue b")).to_have_text([TWO, ONE, NEW])
    expect(line_of(page, ONE)).to_contain_text("Being checked")
    page.keyboard.press("f")
    expect(page.locator("#families .counts")).to_have_text(["1 waiting", "1 waiting, 1 ready"])
    expect(page.locator("#families .left").first).to_have_text("About 25 min left")
    page.fill("#filter", "jonés")
    expect(page.locator("#families h2")).to_have_text([JONES])


def test_a_paused_player_keeps_no_file_open(sitting):
    sitting.capture(ONE)
    copy = next(Path(done(sitting.run(quick=False)).package).glob("objects/*.mp4"))
    with copy.open("ab") as file:
        file.truncate(1 << 28)
    sitting.open(ONE)
    address = urlsplit(sitting.url)
    with socket.create_connection((address.hostname, address.port)) as player:
        route = f"{address.path}copy?item={ONE}&master=objects/{ONE}.mkv"
        player.sendall(f"GET {route} HTTP/1.0\r\nHost: {address.netloc}\r\n\r\n".encode())
        assert b" 200 " in player.recv(100)
        sitting.page.wait_for_timeout(1000)  # until the buffers are full
        assert not [
            each for each in psutil.Process(sitting.server.pid).open_files() if each.path.endswith(".mp4")
        ]
        shutil.rmtree(copy.parent)
        assert len(player.makefile("rb").read()) < 1 << 28
