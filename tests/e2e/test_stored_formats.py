"""What an earlier release stored still opens. The archives in stored/ hold generated media, and never change."""

import tarfile

import pytest

import avpack
from tests.helpers import NAME, ROOT, assert_valid_aip, codes, done, only, tree

ARCHIVES = sorted((ROOT / "tests" / "stored").glob("version-*.tar.gz"))


@pytest.fixture(params=ARCHIVES, ids=lambda path: path.name)
def kept(request, tmp_path):
    with tarfile.open(request.param) as archive:
        archive.extractall(tmp_path / "kept", filter="data")
    return tmp_path / "kept"


def test_its_package_and_rules_open(kept, store):
    options, before = avpack.Options(rules=kept / "rules.toml"), tree(kept / "packages")
    assert done(avpack.verify(kept / "packages", options=options)).status == "ok"
    assert_valid_aip(done(avpack.ingest(kept / "packages", store, options=options)).aip.path)
    assert tree(kept / "packages") == before
    assert done(avpack.check_quality(kept / "packages", options=options)).status == "ok"


def test_its_store_opens(kept, tmp_path):
    store = kept / "store"
    for rebuild in (False, True):
        listed = avpack.list_aips(store, rebuild=rebuild).items
        assert [item.details["title"] for item in listed] == ["Letters home", NAME]
    assert [item.status for item in avpack.verify(store, limit="2").items] == ["ok", "ok"]
    assert codes(only(avpack.dip("letters", store, tmp_path / "dips"))) == {"rights-withheld"}
    assert done(avpack.ingest(kept / "packages", store)).aip.uuid == listed[1].aip.uuid
    for name in ("letters", NAME):
        pointer = done(avpack.reingest(name, store, type="full")).aip.pointer
        assert_valid_aip(done(avpack.extract(name, store, tmp_path / "x")).details["extracted"], pointer)


@pytest.mark.parametrize("path", ARCHIVES[1:], ids=lambda path: path.name)
def test_its_corrections_are_still_kept_to(path, tmp_path):
    with tarfile.open(path) as archive:
        archive.extractall(tmp_path, filter="data")
    options = avpack.Options(rules=tmp_path / "rules.toml", location="Chicago", event="Fair")
    (tmp_path / "out").mkdir()
    for name in ("packages", "store", "corrections", ".avpack"):
        if (tmp_path / name).exists():
            (tmp_path / name).rename(tmp_path / "out" / name)
    result = avpack.run(tmp_path / "drive", tmp_path / "out", options=options)
    kept, withdrawn = result.items
    assert result.ok and kept.name == NAME and codes(kept, "info") >= {"already-stored", "superseded"}
    assert kept.details["reviews"][0]["decision"] == "on the tape" and codes(withdrawn, "info") == {
        "withdrawn"
    }
