"""What is read of a tape is offered to people, and never takes the place of what they have typed."""

import csv

from PIL import Image, ImageDraw, ImageFont

import avpack
from scripts import media
from tests.helpers import NAME, done, mets_of, only, xpath


def picture_with(path, words, size, place, colours):
    image = Image.new("RGB", size, colours[0])
    ImageDraw.Draw(image).text(place, words, colours[1], ImageFont.load_default(30))
    image.save(path)
    return path


def test_a_label_and_a_burnt_in_date_are_suggested(drive, tmp_path, rules):
    (folder := drive / NAME).mkdir()
    picture_with(folder / "label.jpg", "HARVEST PICNIC", (400, 100), (30, 30), ("white", "black"))
    frame = picture_with(tmp_path / "frame.bmp", "JUN. 14 1998", (480, 360), (240, 290), ("#405060", "white"))
    media.ffmpeg(
        "-loop", 1, "-t", 1, "-i", frame, "-pix_fmt", "yuv422p", "-c:v", "ffv1", folder / f"{NAME}.mkv"
    )
    out, sheet, on = tmp_path / "out", tmp_path / "inventory.csv", "[reading]\nocr = true\n"
    item = done(avpack.run(media.at_rest(folder), out, options=rules(on)))
    assert item.details["suggestions"] == {"label": "HARVEST PICNIC", "date": "1998-06-14"}
    assert only(avpack.list_aips(out / "store", "harvest 1998-06-14")).name == NAME

    avpack.plan(folder, out=out, sheet=sheet)
    (row,) = csv.DictReader(sheet.read_text("utf-8-sig").splitlines())
    assert (row["dc.title"], row["suggested label (read by machine)"]) == ("", "HARVEST PICNIC")
    stored = done(avpack.reingest(NAME, out / "store", options=rules(metadata=sheet)))
    assert not xpath(mets_of(stored.aip.path), "//m:dmdSec//*[contains(text(), 'HARVEST')]")
