import os
import subprocess
import sys
from importlib.util import find_spec

import pytest
from PIL import Image, ImageDraw, ImageFont

from avpack import AvpackError
from avpack.core.rules import load_rules
from avpack.reading import burnt_in_date, ocr
from avpack.tools.locate import FFMPEG
from avpack.tools.probe import probe

RULES = load_rules()
needs_engine = pytest.mark.skipif(not find_spec("rapidocr"), reason="avpack[ocr] is not installed")


def label(*lines, mode="RGB", paper="white"):
    picture = Image.new(mode, (640, 480), paper)
    for number, line in enumerate(lines):
        ImageDraw.Draw(picture).text((40, 60 + 90 * number), line, "black", ImageFont.load_default(48))
    return picture


def with_date(footage, target, text, shown="1"):
    """Four seconds of footage, soft and noisy as from tape, with `text` over it while `shown` holds."""
    display = Image.new("RGBA", (720, 480))
    ImageDraw.Draw(display).text(
        (400, 370), text, "white", ImageFont.load_default(34), stroke_width=2, stroke_fill="black"
    )
    display.save(drawn := target.with_suffix(".tiff"))
    worn = "scale=360:480,scale=720:480,noise=alls=12:allf=t"
    chain = f"[0:v]fps=10,scale=720:480[v];[v][1:v]overlay=enable='{shown}',{worn}"
    command = [FFMPEG.path(), "-v", "error", "-i", footage, "-i", drawn, "-filter_complex", chain]
    subprocess.run([*command, "-t", "4", "-an", "-aspect", "4:3", "-c:v", "ffv1", target], check=True)
    return probe(target, 60)


@needs_engine
def test_a_photo_taken_sideways_is_read_with_no_network(tmp_path, monkeypatch):
    monkeypatch.setattr("socket.socket.connect", lambda *_: pytest.fail("OCR opened a connection"))
    exif = Image.Exif()
    exif[0x0112] = 6
    label("Family Reunion", "July 1994").rotate(90, expand=True).save(tmp_path / "label.JPG", exif=exif)
    assert ocr.is_image("photos/label.JPG", RULES)
    assert not ocr.is_image("jpg", RULES)
    assert ocr.read_image(tmp_path / "label.JPG", RULES) == "Family Reunion\nJuly 1994"
    assert os.environ["ORT_DISABLE_TELEMETRY"] == "1"
    assert ocr.engine()[0] == "rapidocr"


@needs_engine
def test_deep_clear_and_blank_pages(tmp_path):
    deep = label("First page", mode="L").convert("I").point(lambda v: v * 200 + 9000).convert("I;16")
    clear = label("Last page", mode="RGBA", paper=(0, 0, 0, 0))
    deep.save(tmp_path / "scan.tif", save_all=True, append_images=[label(), clear])
    assert ocr.read_image(tmp_path / "scan.tif", RULES) == "First page\n\nLast page"


@needs_engine
@pytest.mark.parametrize("kept", [0, 10, 2000])
def test_a_damaged_picture_is_a_warning_that_names_it(tmp_path, kept):
    label("Reunion").save(path := tmp_path / "label.png")
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(AvpackError, match=r"The text in label\.png was not read") as raised:
        ocr.read_image(path, RULES)
    assert raised.value.finding.severity == "warning"


def test_the_engine_is_loaded_late_and_its_absence_is_explained():
    script = """
import sys
from avpack import AvpackError
from avpack.core.rules import load_rules
from avpack.reading import burnt_in_date, ocr, personal_data
assert not {"rapidocr", "onnxruntime", "cv2"} & set(sys.modules)
sys.modules["rapidocr"] = None
try:
    ocr.read_image("label.png", load_rules())
except AvpackError as error:
    print(error.finding.code, error)
"""
    said = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert said.startswith("tool-missing") and "avpack[ocr]" in said


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("JUN. 14 1998", "1998-06-14"),
        ("JUN141998", "1998-06-14"),
        ("PM 3:45:12 Dec 5 '03", "2003-12-05"),
        ("14 JUN 98", "1998-06-14"),
        ("1998. 6.14", "1998-06-14"),
        ("’98 6 14", "1998-06-14"),
        ("6/7/1998 10:15AM", "1998-06-07"),
        ("14. 6.1998", "1998-06-14"),
        ("6-14-98", "1998-06-14"),
        ("00:06:14:28", None),
        ("12 10 98", None),
        ("JUNE 1998", None),
        ("FEB 30 1998", None),
        ("JUL 4 1776", None),
        ("JAN 1 2098", None),
        ("SP 0:12:10", None),
    ],
)
def test_the_forms_of_a_date(line, expected):
    found = burnt_in_date.date_in(line, RULES.reading.burnt_in_date)
    assert (found and found.isoformat()) == expected


def test_the_rules_say_whether_the_day_comes_first(rules):
    limits = load_rules(rules("[reading.burnt_in_date]\nday_first = true").rules).reading.burnt_in_date
    assert burnt_in_date.date_in("6.7.1998", limits).isoformat() == "1998-07-06"


@needs_engine
@pytest.mark.parametrize(("shown", "expected"), [("lt(t,2.2)", "1998-06-14"), ("between(t,0.45,0.55)", None)])
def test_a_date_over_real_footage_needs_frames_that_agree(data, tmp_path, rules, shown, expected):
    tape = with_date(data / "footage" / "cockatoo.mp4", tmp_path / "tape.mkv", "PM 3:45\nJUN. 14 1998", shown)
    few = load_rules(rules("[reading.burnt_in_date]\nframes = 2").rules)
    assert burnt_in_date.read_date(tape, few) == expected
