import hashlib

import pytest

import avpack
from tests.helpers import NAME, codes, done, found, only, write

MASTER, CONTENT = f"{NAME}_Café.mkv", b"the tape"
MD5, SHA1, SHA256, SHA512 = (
    hashlib.new(name, CONTENT).hexdigest() for name in ("md5", "sha1", "sha256", "sha512")
)
LISTS = {
    "md5sum": f"{MD5}  {MASTER}\n".encode(),
    "binary mark": f"{SHA256} *{MASTER}\r\n".encode(),
    "upper case and a tab": f"{SHA1.upper()}\t{MASTER}".encode(),
    "BSD": f"SHA512 ({MASTER}) = {SHA512}\n".encode(),
    "OpenSSL": f"MD5(./{MASTER})= {MD5}\n".encode(),
    "md5deep": f"{MD5}  /Volumes/CAPTURE/old place/{MASTER}\n".encode(),
    "hashdeep": f"%%%% HASHDEEP-1.0\n## $ hashdeep\n8,{MD5},{SHA256},/x/{MASTER}\n".encode(),
    "Windows path": f"{MD5}  D:\\capture\\{MASTER}\r\n".encode("utf-8-sig"),
    "UTF-16": f"{MD5}  {MASTER}\r\n".encode("utf-16"),
    "UTF-16 unmarked": f"{MD5}  {MASTER}\r\n".encode("utf-16-be"),
    "Windows code page": f"{MD5}  {MASTER}\r\n".encode("cp1252"),
    "Mac code page": f"# list\r{MD5}  {MASTER}\r".encode("mac_roman"),
    "decomposed": f"{MD5}  {NAME}_Cafe\u0301.mkv\n".encode(),
    "bare digest": f"{MD5}\n".encode(),
    "with junk": f"{MD5}  {MASTER}\n{'0' * 32}  .DS_Store\n{'0' * 32}  ._{MASTER}\n".encode(),
}


def restructured(drive, listing, content=CONTENT, **more):
    item = write(drive / NAME, {MASTER: content, f"{MASTER}.md5": listing, **more})
    return only(avpack.restructure(item, drive.parents[3] / "out"))


@pytest.mark.parametrize("form", LISTS)
def test_a_true_list_passes(drive, form):
    item = restructured(drive, LISTS[form])
    assert item.status == "ok" and [check.ran for check in item.checks] == [True]


@pytest.mark.parametrize("form", LISTS)
def test_the_same_list_catches_a_change(drive, form):
    assert codes(restructured(drive, LISTS[form], b"the tapE")) == {"checksum-mismatch"}


@pytest.mark.parametrize(
    "listing",
    [b"", b"\n# nothing\n", b"not a list\n", b"\x00\x01\xff" * 40, f"{MD5[:-1]}  {MASTER}".encode()],
)
def test_no_line_checked_is_never_a_pass(drive, listing):
    item = restructured(drive, listing)
    assert codes(item) == {"checksum-unreadable"} and [check.ran for check in item.checks] == [False]


def test_a_list_that_covers_only_some_files_says_so(drive):
    item = restructured(drive, f"{hashlib.md5(b'note').hexdigest()}  a.txt\n".encode(), **{"a.txt": "note"})
    assert item.status == "ok" and [(check.ran, check.note) for check in item.checks] == [
        (False, "no list names it")
    ]


def test_a_listed_file_that_is_gone_is_missing_and_plan_foresees_it(drive):
    item = restructured(drive, LISTS["md5sum"] + f"{'1' * 32}  {NAME}.mp4\n".encode())
    assert f"{NAME}.mp4" in found(item, "missing-file")[0].message
    assert codes(only(avpack.plan(drive))) == {"missing-file"}


def test_a_file_renamed_since_is_known_by_its_digest(drive):
    assert restructured(drive, f"{SHA1}  Untitled 01.mkv\n".encode()).status == "ok"


def test_a_list_above_several_items_is_checked_for_each(drive, tmp_path):
    other = NAME.replace("01", "02").replace("SC0002", "SC0001")
    listing = f"{MD5}  {NAME}/{NAME}.mkv\n{MD5}  {other}/{other}.mkv\n"
    write(drive, {f"{NAME}/{NAME}.mkv": CONTENT, f"{other}/{other}.mkv": b"changed", "day.md5": listing})
    assert [codes(item) for item in avpack.restructure(drive, tmp_path / "out").items] == [
        set(),
        {"checksum-mismatch"},
    ]


def test_a_list_over_the_limit_is_not_read(drive, tmp_path, rules):
    write(drive / NAME, {MASTER: CONTENT, "a.md5": LISTS["md5sum"] * 100})
    item = done(
        avpack.restructure(drive, tmp_path / "out", options=rules("[limits]\nlist_megabytes = 0.001"))
    )
    assert "larger than" in found(item, "checksum-unreadable")[0].message
