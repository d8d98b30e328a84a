"""What a repair or an import must carry over, and what a repair says when it cannot write."""

import errno
import json
import os
import shutil
from pathlib import Path

import pytest

import avpack
from avpack.storage.transaction import Transaction
from tests.helpers import assert_valid_pointer, codes, done, flip, found, only, write


def with_read_text(transfer, store, tmp_path, **options):
    done(avpack.ingest(transfer, store))
    record = json.dumps({"suggestions": {"label": "Quinceañera"}})
    new = write(
        tmp_path / "read", {"OCRfiles/a.txt": "Harvest supper, 555-867-5309", "a.package.json": record}
    )
    added = [new / "OCRfiles", new / "a.package.json"]
    return done(avpack.reingest("letters", store, add_metadata=added, options=avpack.Options(**options))).aip


@pytest.mark.parametrize("packing", ["dir", "tar.gz", "7z-copy"])
def test_machine_read_words_are_found_after_an_import_or_a_repair(transfer, store, tmp_path, packing):
    aip = with_read_text(transfer, store, tmp_path, format=packing)
    os.remove(aip.pointer)
    imported = done(avpack.import_aips(aip.path, tmp_path / "other")).aip
    done(avpack.verify(store, repair=True))
    for home, pointer in ((store, aip.pointer), (tmp_path / "other", imported.pointer)):
        assert_valid_pointer(pointer)
        assert only(avpack.list_aips(home, "harvest quinceañera"))
        assert "867-5309" not in Path(pointer).read_text("utf-8")


def test_an_encrypted_aips_words_stay_out_of_its_pointer(transfer, store, tmp_path, gpg_homes, monkeypatch):
    monkeypatch.setenv("GNUPGHOME", gpg_homes[0])
    aip = with_read_text(transfer, store, tmp_path, encrypt=gpg_homes[2])
    os.remove(aip.pointer)
    imported = done(avpack.import_aips(aip.path, tmp_path / "other")).aip
    done(avpack.verify(store, repair=True))
    assert not any(b"harvest" in Path(each.pointer).read_bytes() for each in (aip, imported))


@pytest.mark.parametrize("full", ["store", "second"])
def test_a_full_drive_does_not_stop_the_repair_of_other_copies(transfer, store, tmp_path, monkeypatch, full):
    options = avpack.Options(replicas=[tmp_path / "first", tmp_path / "second"])
    aip = done(avpack.ingest(transfer, store, options=options)).aip
    flip(Path(aip.path, "data/objects/scan.bin"))
    shutil.rmtree(next((tmp_path / "second").rglob("objects")))
    commit = Transaction.commit

    def filling(transaction, *arguments):
        if transaction.store.url == str(store if full == "store" else tmp_path / full):
            raise OSError(errno.ENOSPC, "No space left on device")
        return commit(transaction, *arguments)

    monkeypatch.setattr(Transaction, "commit", filling)
    item = only(avpack.verify(store, repair=True, options=options))
    assert len(found(item, "repaired")) == 1 and "no-space" in codes(item)
    assert not any("no intact copy" in finding.message for finding in item.findings)
