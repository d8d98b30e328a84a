import hashlib
import random

import pytest

from avpack.core.rules import load_rules
from avpack.reading import personal_data
from tests.helpers import ROOT

RULES = load_rules()
CARD, SSN, PHONE, MAIL = "card number", "US social security number", "telephone number", "e-mail address"


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("Paid with 4111 1111 1111 1111.", CARD),
        ("Smith,5555555555554444,12/99", CARD),
        ("4111-1111-1111-1111", CARD),
        ("4111\u00a01111\u00a01111\u00a01111 1299", CARD),
        ("Amex 3782 822463 10005", CARD),
        ("His number is 078-05-1120.", SSN),
        ("078\u201305\u20131120", SSN),
        ("Social Security No. 078 05 1120", SSN),
        ("SSN:078051120", SSN),
        ("Call (312) 555-0142 at night", PHONE),
        ("1-312-555-0142", PHONE),
        ("312.555.0142.", PHONE),
        ("+44 20 7946 0958", PHONE),
        ("Tel: 555-0142", PHONE),
        ("Write to <Rosa.Bell+tapes@mail.example.org>.", MAIL),
        ("josé@example.com.", MAIL),
    ],
)
def test_each_kind_is_found_as_people_write_it(text, kind):
    assert personal_data.kinds_in_text(text, RULES) == [kind]


@pytest.mark.parametrize(
    "text",
    [
        "4111 1111 1111 1112",
        "YAVG=0.4111111111111111",
        "d4111111111111111e  tape.mkv",
        "2019-06-14 10:22:33.123 +0200, 06-14-2019, 14.06.2019, 20190614102233",
        "01:02:03:04 00:59:59;29 2019-06-14T10:22:33+02:00",
        "000-12-3456 666-12-3456 123-00-4567",
        "SC0001_20190614_SMITH_VHS_01 192.168.100.1234 720 486 2997",
        "[matroska @ 0x4111111111111111] High@L4.1 Main@Main 720x486@29.97fps",
        "ITEM@2429-2701.zip logo@2x.png capture@station.local",
        "Copied from phone 2019-06-14, mobile 20190614",
        "d31cc44f-4111-1111-1111-111168d9cf3d",
    ],
)
def test_the_numbers_of_capture_work_are_left_alone(text):
    assert personal_data.kinds_in_text(text, RULES) == []


def test_no_file_of_the_sample_drive_nor_a_long_hash_list_is_flagged(tmp_path):
    hashes = tmp_path / "long.framemd5"
    rows = (
        f"0, {n:10}, {n:10}, 1, 933120, {hashlib.md5(bytes(n % 7) + b'%d' % n).hexdigest()}"
        for n in range(20000)
    )
    hashes.write_text("\n".join(rows))
    files = [hashes, *(path for path in (ROOT / "sample_sips").rglob("*") if path.is_file())]
    assert [path.name for path in files if personal_data.kinds_in_file(path, RULES)] == []


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman"]
)
def test_any_common_encoding_is_read(tmp_path, encoding):
    path = tmp_path / "letter"
    path.write_bytes("Chère Rosa,\r078-05-1120\r\nrosa@example.org".encode(encoding))
    assert personal_data.kinds_in_file(path, RULES) == [SSN, MAIL]


def test_a_file_that_is_not_text_is_not_searched(tmp_path):
    path = tmp_path / "scan.txt"
    path.write_bytes(random.Random(1).randbytes(9000) + b" rosa@example.org ")
    assert personal_data.kinds_in_file(path, RULES) == []


@pytest.mark.parametrize("before", [*range(1470, 1500, 3), *range(1975, 2003, 3)])
def test_where_a_piece_ends_makes_no_difference(tmp_path, monkeypatch, before):
    monkeypatch.setattr(personal_data, "_PIECE_CHARACTERS", 2000)
    path = tmp_path / "one-line.txt"
    for middle, kinds in (
        (" 4111111111111111 ", [CARD]),
        ("a4111111111111111 ", []),
        (" 4111111111111111a", []),
    ):
        path.write_text("x" * before + middle + "x" * 3000)
        assert personal_data.kinds_in_file(path, RULES) == kinds


def test_rules_add_a_kind_and_turn_one_off(rules):
    own = rules(
        "[reading.personal_data.'e-mail address']\npatterns = []\n"
        "[reading.personal_data.'patient number']\npatterns = ['MRN \\d+']\n"
    )
    kinds = personal_data.kinds_in_text("mrn 12, rosa@example.org", load_rules(own.rules))
    assert kinds == ["patient number"]
    finding = personal_data.finding("objects/letter.txt", kinds)
    assert (finding.code, finding.file) == ("sensitive-content", "objects/letter.txt")
    assert "(patient number)" in finding.message
