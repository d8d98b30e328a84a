import hashlib
import shutil
from pathlib import Path

import bagit
import pytest

import avpack
from avpack.aip.mets.pointer import read_pointer
from tests.helpers import assert_valid_pointer, codes, done, flip, only, tree, write


@pytest.mark.parametrize("packed", [None, "gztar", "zip"])
def test_the_conformance_bags(data, tmp_path, packed):
    cases = sorted((data / "bags").glob("*/*"))
    assert len(cases) == 20
    for bag in cases:
        subject = shutil.make_archive(tmp_path / bag.name, packed, bag.parent, bag.name) if packed else bag
        item = only(avpack.verify(subject))
        assert (item.status == "ok") == (bag.parent.name == "valid"), (bag.name, item.findings)
        assert "internal-error" not in codes(item)


@pytest.mark.parametrize("version", ["0.93", "0.95", "0.97", "1.0"])
def test_old_and_new_versions(tmp_path, version):
    digest, name = hashlib.sha1(b"x").hexdigest(), "100%25%0A.txt" if version == "1.0" else "100%%0A.txt"
    files = {
        "bagit.txt": f"BagIt-Version: {version}\r\nTag-File-Character-Encoding: UTF-8\r\n",
        "manifest-sha1.txt": f"{digest.upper()} data/{name}\r\n",
        "package-info.txt"
        if version < "0.96"
        else "bag-info.txt": "Payload-Oxum: 1.1\nNote: folded\n  over: lines\n",
        "data/100%\n.txt": "x",
    }
    assert done(avpack.verify(write(tmp_path / "bag", files))).status == "ok"
    write(
        tmp_path / "bag", {"manifest-sha1.txt": files["manifest-sha1.txt"] + f"{digest} data/../../outside\n"}
    )
    assert codes(only(avpack.verify(tmp_path / "bag"))) == {"invalid-package"}


def test_a_link_in_a_bag_is_not_followed(tmp_path):
    bagit.make_bag(str(write(tmp_path / "bag", ["a.txt"])))
    (tmp_path / "bag/data/a.txt").rename(tmp_path / "a.txt")
    (tmp_path / "bag/data/a.txt").symlink_to(tmp_path / "a.txt")
    assert codes(only(avpack.verify(tmp_path / "bag"))) == {"invalid-package"}


@pytest.mark.parametrize("packing", [None, "dir", "tar.bz2"])
def test_real_aips_are_imported_unchanged(data, store, tmp_path, packing):
    options = avpack.Options(format=packing)
    result = avpack.import_aips(data / "aips", store, options=options)
    assert result.ok and len(result.items) == 3 and avpack.verify(store).ok, result.to_json()
    for item in result.items:
        source = Path(item.source)
        assert item.aip.uuid in source.name
        assert_valid_pointer(item.aip.pointer)
        if source.is_file():
            assert packing or Path(item.aip.path).read_bytes() == source.read_bytes()
            shutil.unpack_archive(source, tmp_path / "theirs") if source.suffix == ".tar" else un7z(
                source, tmp_path / "theirs"
            )
            source = tmp_path / "theirs" / source.stem
        assert tree(done(avpack.extract(item.name, store, tmp_path / "ours")).details["extracted"]) == tree(
            source
        )
    again = avpack.import_aips(data / "aips", store, options=options)
    assert again.ok and [item.aip for item in again.items] == [item.aip for item in result.items]


def un7z(archive, folder):
    import subprocess

    subprocess.run(["7z", "x", f"-o{folder}", archive], check=True, capture_output=True)


def test_a_damaged_aip_or_a_plain_bag_is_not_imported(data, store, tmp_path):
    (source,) = (path for path in (data / "aips").iterdir() if path.is_dir())
    flip(
        shutil.copytree(source, tmp_path / source.name, copy_function=shutil.copyfile)
        / "data/objects/hello.txt"
    )
    assert codes(only(avpack.import_aips(tmp_path / source.name, store))) == {"checksum-mismatch"}
    assert (
        "avpack ingest" in only(avpack.import_aips(data / "bags/valid/basic-bag", store)).findings[0].message
    )
    assert not avpack.list_aips(store).items


def test_another_stores_aips_come_with_their_pointers_history(transfer, store, tmp_path):
    first = done(avpack.ingest(transfer, tmp_path / "old", options=avpack.Options(format="7z-lzma")))
    moved = done(avpack.import_aips(tmp_path / "old", store))
    pointer = read_pointer(Path(moved.aip.pointer).read_bytes(), "")
    assert (pointer.uuid, pointer.packing.name, pointer.history.count(b">compression<")) == (
        first.aip.uuid,
        "7z-lzma",
        1,
    )
    assert done(avpack.ingest(transfer, store)).aip == moved.aip
    done(avpack.reingest("letters", store))
    assert codes(only(avpack.import_aips(first.aip.pointer, store))) == {"name-clash"}


@pytest.mark.parametrize(
    ("name", "uuid"),
    [("am1.7-premis2", "7327b00f-d83a-4ae8-bb89-84fce994e827"), ("am1.13-replica", None),
     ("am1.14-premis3", "be5a727d-0070-43d3-9b48-d66a79d30934")],
)  # fmt: skip
def test_archivematicas_pointers_are_read(data, name, uuid):
    path = data / "pointers" / f"{name}.xml"
    pointer = read_pointer(path.read_bytes(), name)
    assert (pointer.packing.name, pointer.algorithm, len(pointer.digest)) == ("7z-bzip2", "sha256", 64)
    assert pointer.size > 0 and pointer.uuid == (uuid or pointer.uuid) and pointer.file_name.endswith(".7z")
    assert codes(only(avpack.verify(path))) == {"missing-aip"}
