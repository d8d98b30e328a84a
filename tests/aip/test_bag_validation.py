"""`verify` against the rules of RFC 8493."""

import hashlib

import pytest

import avpack
from tests.helpers import codes, only, write

DECLARATION = "BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n"
MANIFEST = f"{hashlib.md5(b'a').hexdigest()}  data/a.txt\n"


def verified(tmp_path, changes, tagged=("bagit.txt", "manifest-md5.txt")):
    files = {"bagit.txt": DECLARATION, "manifest-md5.txt": MANIFEST, "data/a.txt": "a"} | changes
    lines = [f"{hashlib.md5(files[name].encode()).hexdigest()}  {name}\n" for name in tagged]
    return only(avpack.verify(write(tmp_path / "bag", files | {"tagmanifest-md5.txt": "".join(lines)})))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"bagit.txt": DECLARATION.replace("\n", "\r\n")},
        {"bagit.txt": DECLARATION.strip()},
        {"bagit.txt": DECLARATION.replace("1.0", "0.97"), "bag-info.txt": "Note : loose\n"},
        {"bag-info.txt": "Payload-Oxum: 01.1\nLong note: one\n  two\nEmpty:\n"},
        {"fetch.txt": "http://example.org/a - data/a.txt\n"},
    ],
)
def test_a_valid_bag(tmp_path, changes):
    assert verified(tmp_path, changes).status == "ok"


@pytest.mark.parametrize(
    "changes",
    [
        {"bagit.txt": DECLARATION.replace("Version:", "Version :")},
        {"bagit.txt": DECLARATION.replace("Encoding: ", "Encoding:")},
        {"bagit.txt": DECLARATION + "Note: a third line\n"},
        {"bagit.txt": "".join(reversed(DECLARATION.splitlines(True)))},
        {"bag-info.txt": "Note : a space before the colon\n"},
        {"bag-info.txt": "no colon\n"},
        {"bag-info.txt": "Payload-Oxum: 1.1\nPayload-Oxum: 1.1\n"},
        {"bag-info.txt": "Payload-Oxum: one\n"},
        {"fetch.txt": "http://example.org/b - data/b.txt\n"},
        {"fetch.txt": "http://example.org/b - bagit.txt\n"},
        {"fetch.txt": "http://example.org/b - data/../../b\n"},
        {"fetch.txt": "http://example.org/a data/a.txt\n"},
    ],
)
def test_an_invalid_tag_file(tmp_path, changes):
    assert codes(verified(tmp_path, changes)) == {"invalid-package"}


@pytest.mark.parametrize(
    "tagged",
    [["bagit.txt"], ["manifest-md5.txt", "data/a.txt"], ["manifest-md5.txt", "tagmanifest-sha1.txt"]],
)
def test_a_tag_manifest_lists_every_manifest_and_only_tag_files(tmp_path, tagged):
    other = {"tagmanifest-sha1.txt": f"{hashlib.sha1(MANIFEST.encode()).hexdigest()}  manifest-md5.txt\n"}
    assert codes(verified(tmp_path, other, tagged)) == {"invalid-package"}


def test_an_unknown_algorithm_does_not_hide_a_wrong_oxum(tmp_path):
    changes = {"manifest-crc99.txt": "00  data/a.txt\n", "bag-info.txt": "Payload-Oxum: 2.1\n"}
    assert codes(verified(tmp_path, changes, ["manifest-md5.txt", "manifest-crc99.txt"])) == {
        "invalid-package"
    }
