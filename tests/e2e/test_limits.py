"""Past a limit, input is refused with its reason. Below it, what is empty is passed over."""

import json
import zipfile

import openpyxl
import pytest

from scripts import media
from tests.helpers import NAME, invoke, write


def findings(*arguments):
    code, printed, _ = invoke(*arguments, "--json")
    answer = json.loads(printed)
    found = [each for holder in (answer, *answer["items"]) for each in holder["findings"]]
    return code, {each["code"]: each["message"] for each in found if each["severity"] != "info"}


def test_a_header_that_claims_a_giant_frame(drive, tmp_path):
    master = media.ffv1(
        drive / NAME / f"{NAME}.mkv", "color=s=256x256:d=0.1", None, extra=["-write_crc32", "0"]
    )
    content = master.read_bytes()
    for element in (b"\xb0\x82", b"\xba\x82"):
        content = content.replace(element + (256).to_bytes(2), element + (9000).to_bytes(2), 1)
    master.write_bytes(content)
    code, found = findings("run", media.at_rest(drive), "--out", tmp_path / "out")
    assert code == 1 and "9000x9000" in found["over-limit"]


@pytest.mark.parametrize("depth", [41, 1500])
def test_a_zip_that_is_too_deep(tmp_path, store, depth):
    with zipfile.ZipFile(tmp_path / "deep.zip", "w") as archive:
        archive.writestr("a/" * depth + "x.txt", "x")
    code, found = findings("ingest", media.at_rest(tmp_path) / "deep.zip", "--store", store)
    assert code == 1 and "more than 40 deep" in found["over-limit"]


def test_a_checksum_list_of_too_many_lines(tape):
    write(tape, {"list.md5": f"{'0' * 32}  a\n" * 500_001})
    assert "limits.list_lines" in findings("plan", tape)[1]["checksum-unreadable"]


@pytest.mark.parametrize("place", [".", ".."])
def test_a_long_list_of_absent_files_is_summed_up(tape, place):
    write(
        tape / place, {"list.md5": "".join(f"{number:032x}  other/{number}.dpx\n" for number in range(1000))}
    )
    printed = invoke("plan", tape.parent)[1]
    assert "990 more" in printed and len(printed.splitlines()) < 40


def test_empty_rows_are_passed_over_and_still_counted(tape, tmp_path):
    rows = "package,title\n" + ",\n" * 300_000 + "NOBODY,Lost\n"
    sheet = write(tmp_path / "sheets", {"a.csv": rows}) / "a.csv"
    assert "row 300002" in findings("plan", tape, "--metadata", sheet)[1]["unmatched-row"]


@pytest.mark.parametrize("rows", [2, 200])
def test_a_workbook_with_cells_in_its_last_column(tape, tmp_path, rows):
    book = openpyxl.Workbook()
    book.active.append(["package", "title"])
    for number in (*range(2, rows), 1_048_576):
        book.active.cell(number, 16384).number_format = "@"
    book.save(sheet := tmp_path / "a.xlsx")
    code, found = findings("plan", tape, "--sheet", sheet)
    if rows == 2:
        assert code == 0 and openpyxl.load_workbook(sheet).active["A2"].value == NAME
    else:
        assert code != 0 and "limits.sheet_cells" in found["over-limit"]
