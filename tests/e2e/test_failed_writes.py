"""A write fails. The command says so, claims nothing more, and finishes the job when it is run again."""

import csv
import errno
import os
import shutil
import stat
from contextlib import contextmanager
from pathlib import Path

import pytest

import avpack
from avpack.core import files
from avpack.corrections import renaming
from scripts import media
from tests.helpers import NAME, codes, done, found, only, write
from tests.writes import watching

QUICK = avpack.Options(quick=True, jobs=1)


@contextmanager
def failing(root, event, where):
    """Fail each such event whose path has `where` in it, or for which `where` is true."""
    hits = []

    def fail(seen, path):
        if seen == event and (where(path) if callable(where) else where in path):
            hits.append(path)
            raise OSError(errno.EIO, os.strerror(errno.EIO), path)

    with watching(root, fail):
        yield
    assert hits


def said(item):
    return " ".join(finding.message for finding in item.findings)


def test_a_backlog_whose_index_is_not_renewed(transfer, store, tmp_path):
    sheet = tmp_path / "sheet.csv"
    done(avpack.ingest(transfer, store, backlog=True))
    avpack.arrange(sheet, store, start=True)
    rows = list(csv.DictReader(sheet.read_text("utf-8-sig").splitlines()))
    with sheet.open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(row | {"aip": "box"} for row in rows)
    with failing(store, "os.rename", "backlog/.avpack/index"):
        result = avpack.arrange(sheet, store)
    assert not result.ok and "has left" not in said(result)
    done(avpack.arrange(sheet, store))
    assert avpack.verify(store).ok and only(avpack.list_aips(store)).name == "box"


def test_a_rebuild_that_is_not_kept_fails_and_still_lists(transfer, store):
    done(avpack.ingest(transfer, store))
    with failing(store, "os.rename", "/index/"):
        result = avpack.list_aips(store, rebuild=True)
    assert not result.ok and only(result).name == "letters"


def test_a_new_line_never_passes_for_a_lost_index(transfer, store, tmp_path):
    first = done(avpack.ingest(transfer, store))
    shutil.rmtree(store / ".avpack" / "index")
    cards = write(tmp_path / "cards", ["a.txt"])
    with failing(store, "os.rename", lambda path: "/index/" in path and "letters" in Path(path).read_text()):
        assert not avpack.ingest(cards, store).ok
    done(avpack.ingest(cards, store))
    assert done(avpack.ingest(transfer, store)).aip.uuid == first.aip.uuid


def test_a_deletion_reaches_the_replica_the_second_time(transfer, store, tmp_path):
    replica = tmp_path / "replica"
    done(avpack.ingest(transfer, store, options=avpack.Options(replicas=[replica])))
    with failing(replica, "open", "pointer.xml"):
        assert not avpack.reingest("letters", store, delete="june.txt").ok
    assert list(replica.rglob("june.txt"))
    assert "already deleted" in said(done(avpack.reingest("letters", store, delete="june.txt")))
    assert not list(replica.rglob("june.txt"))


def test_a_dip_is_named_only_once_it_is_there(transfer, store, tmp_path):
    done(avpack.ingest(transfer, store))
    with failing(tmp_path, "open", "dip/index.html"):
        item = only(avpack.dip("letters", store, tmp_path / "dips", owner=True, masters=True))
    assert item.status == "failed" and not item.details["dip"]


def test_work_that_stays_beside_a_dip_is_told_of(transfer, store, tmp_path):
    done(avpack.ingest(transfer, store, options=avpack.Options(format="tar")))
    with failing(tmp_path, "os.rmdir", "dips/.avpack-"):
        item = done(avpack.dip("letters", store, tmp_path / "dips", owner=True, masters=True))
    assert Path(found(item, "io-error")[0].file).is_dir()


def test_a_withdrawal_is_on_record_only_if_it_is(transfer, store):
    done(avpack.ingest(transfer, store))
    with failing(store, "os.rename", "/withdrawn/"):
        item = only(avpack.withdraw("letters", store, reason="asked", yes=True))
    assert item.status == "failed" and "was not withdrawn" in said(item)


@pytest.mark.parametrize(("event", "where"), [("os.rename", "/index/"), ("os.rmdir", f"SMITH/{NAME}")])
def test_a_second_withdrawal_finishes_the_first(tape, tmp_path, event, where):
    out = tmp_path / "out"
    done(avpack.run(tape, out, options=QUICK))
    with failing(out, event, where):
        assert not avpack.withdraw(NAME, out=out, reason="asked", yes=True).ok
    assert done(avpack.withdraw(NAME, out=out, reason="asked", yes=True)).name == NAME
    assert not list((out / "packages").rglob("*SMITH*"))


def test_a_package_that_cannot_follow_a_rename_stops_the_run(tape, tmp_path, monkeypatch):
    out = tmp_path / "out"
    done(avpack.run(tape, out, options=QUICK))
    done(avpack.rename(NAME, NAME.replace("SMITH", "SMYTH"), store=out / "store"))

    def bad_copy(package, *_):
        raise files.bad_copy(package.folder)

    monkeypatch.setattr(renaming, "rename_package", bad_copy)
    with pytest.raises(avpack.AvpackError, match="reads back differently"):
        avpack.run(tape, out, options=QUICK)


def test_a_replacement_that_failed_asks_for_no_acceptance(tape, tmp_path):
    out = tmp_path / "out"
    done(avpack.run(tape, out, options=QUICK))
    shutil.rmtree(tape)
    media.ffv1(tape / f"{NAME}.mkv", media.scene("64x48", media.NTSC, 0.2), media.tone(0.2))
    with failing(out, "open", "mediainfo.xml"):
        item = only(avpack.run(media.at_rest(tape), out, replace=NAME, options=QUICK))
    assert item.status == "failed" and "is accepted" not in said(item)


def test_a_report_is_not_written_over_while_its_outcomes_cannot_be_read(tape, tmp_path, monkeypatch):
    out, real = tmp_path / "out", Path.read_bytes
    done(avpack.run(tape, out, options=QUICK))
    before = (out / "report.json").stat().st_ino

    def read(path):
        if path.name == "outcomes.json":
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        return real(path)

    monkeypatch.setattr(Path, "read_bytes", read)
    assert "io-error" in codes(avpack.run(tape, out, options=QUICK))
    assert (out / "report.json").stat().st_ino == before


@pytest.mark.parametrize(("number", "is_ok"), [(errno.EIO, False), (errno.EINVAL, True)])
def test_a_folder_flush_may_be_refused_but_not_fail(transfer, store, monkeypatch, number, is_ok):
    done(avpack.ingest(transfer, store))

    def fsync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(number, os.strerror(number))

    monkeypatch.setattr(os, "fsync", fsync)
    monkeypatch.setattr("avpack.core.volumes.flush_drive", lambda _: False)
    assert avpack.extract("letters", store, store.parent / "copy").ok == is_ok
