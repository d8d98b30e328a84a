"""Acceptances and reviews outlast other words, another examination and a rename, whichever release stored them.

stored/event-N.tar.gz has drive/, drive-2/, rules.toml and out/, as release N left them in /tmp/avpack-stored/event-N.
Tapes 1, 2 and 4 were accepted, the last for a list that came after its package. Tape 5 is held, and tape 6 met a
read error on drive-2. In event 2, tape 3 has three reviews, a title and a ban from the review page.
"""

import os
import sys
import tarfile
from dataclasses import replace
from pathlib import Path

import pytest

import avpack
from avpack.package import reviews
from avpack.package.folder import open_package, update
from avpack.package.record import Review
from avpack.qc import driver
from tests.helpers import NAME, ROOT, SMALL, codes, done, flip, found, only, write

MAKERS = tuple(f"{ROOT / 'avpack' / part}{os.sep}" for part in ("aip", "capture", "package", "qc"))


def tape_name(number):
    return f"SC0001_20190614_SMITH_VHS_{number:02}"


class Event:
    def __init__(self, release, home):
        with tarfile.open(ROOT / "tests" / "stored" / f"event-{release}.tar.gz") as archive:
            archive.extractall(home, filter="data")
        self.release, self.home, self.out = release, home, home / "out"
        self.options = avpack.Options(rules=home / "rules.toml", jobs=1)

    def run(self, **options):
        result = avpack.run(self.home / "drive", self.out, options=replace(self.options, **options))
        return {int(item.name[-1]): item for item in result.items}

    def rename_all(self):
        for number in range(1, 6):
            avpack.rename(tape_name(number), tape_name(10 + number), out=self.out, options=self.options)

    def assert_decisions_count(self, held=(5,)):
        items = self.run()
        assert [number for number, item in sorted(items.items()) if item.status == "failed"] == list(held)
        assert all(found(items[number], "accepted") for number in (1, 2, 4))
        if self.release == 2:
            reviewed = [each.code for each in items[3].findings if "Reviewed by Ada" in each.message]
            assert sorted(reviewed) == ["audio-clipping", "audio-clipping", "checksum-unreadable", "off-spec"]
            assert items[3].status == "ok"
        return items


@pytest.fixture(params=[1, 2])
def event(request, tmp_path):
    return Event(request.param, tmp_path)


@pytest.fixture
def next_release(monkeypatch):
    """A function that rewords each finding where it is made, and raises every check's version."""
    finish, number = avpack.Finding.__post_init__, 0

    def reword(finding):
        is_new = sys._getframe(1).f_code.co_name == "__init__"  # and not read from a record
        if number and is_new and sys._getframe(2).f_code.co_filename.startswith(MAKERS):
            object.__setattr__(finding, "message", f"Reworded {number}: {finding.message[::-1]}")
        finish(finding)

    def release():
        nonlocal number
        number += 1
        for name, version in driver.VERSIONS.items():
            monkeypatch.setitem(driver.VERSIONS, name, version + 1)

    monkeypatch.setattr(avpack.Finding, "__post_init__", reword)
    return release


def test_released_decisions_outlast_other_words_and_then_a_rename(event, next_release):
    event.assert_decisions_count()
    for number in (1, 2):
        next_release()
        items = event.assert_decisions_count()
        for each in (
            *found(items[2], "truncated"),
            *found(items[4], "missing-file"),
            *found(items[3], "off-spec"),
        ):
            assert each.message.startswith(f"Reworded {number}")
    event.rename_all()
    next_release()
    assert event.assert_decisions_count()[1].name == tape_name(11)


def test_released_decisions_outlast_a_rename_and_then_other_words(event, next_release):
    event.rename_all()
    next_release()
    event.assert_decisions_count()


def test_a_released_acceptance_does_not_cover_later_damage(event, next_release):
    next_release()
    flip(next((event.out / "packages").rglob(f"{tape_name(1)}.mkv")))
    item = event.run()[1]
    assert item.status == "failed" and len(found(item, "checksum-mismatch")) == 2


def test_decisions_made_today_on_a_released_record_outlast_its_next_examination(event, next_release):
    package = open_package(next((event.out / "packages").rglob(tape_name(5))))
    (off_spec,) = [each for each in package.record.all_findings() if each.code == "off-spec"]
    review = Review(reviews.key_of(off_spec, package.record), "false alarm", "Bo")
    update(package, replace(package.record, reviews=(review,)))
    done(
        avpack.ingest(
            package.folder, event.out / "store", options=replace(event.options, accept=[tape_name(5)])
        )
    )
    next_release()
    assert "Reviewed by Bo" in found(event.assert_decisions_count(held=())[5], "off-spec")[0].message


def test_two_tracks_that_shared_a_review_can_be_reviewed_apart(tmp_path, next_release):
    event = Event(2, tmp_path)
    for _ in range(2):
        record = open_package(next((event.out / "packages").rglob(tape_name(3)))).record
        keys = {reviews.key_of(each, record) for each in record.all_findings()}
        assert len(keys) == 4 and keys == reviews.standing(record).keys()
        next_release()
        event.run()


def test_an_acceptance_outlasts_words_a_rename_and_a_move_but_no_new_damage(
    tape, tmp_path, rules, next_release
):
    def run(**options):
        return only(avpack.run(tape, out, options=rules(SMALL, quick=True, jobs=1, **options)))

    out, new = tmp_path / "out", tape_name(9)
    write(tape, {f"{NAME}.md5": f"{'0' * 32}  {NAME}.mkv\n{'1' * 32}  notes.txt\n"})
    assert codes(run(accept=[NAME]), "error") == {"checksum-mismatch", "missing-file"}
    avpack.rename(NAME, new, out=out)
    out = out.rename(tmp_path / "moved")
    next_release()
    master = Path(run().package, "objects", f"{new}.mkv")
    assert run().status == "warning"
    for _ in range(2):
        master.write_bytes(master.read_bytes()[:-100])
        assert run().status == "failed"
        assert run(accept=[new]).status == "warning"
        next_release()
        assert run().status == "warning"


def test_more_missing_frames_are_another_error(tmp_path):
    def error(*frames):
        folder = tmp_path / str(len(frames)) / "SC0001_20190614_SMITH_S8_01"
        write(folder, [f"{folder.name}_{number:07}.dpx" for number in frames])
        return found(only(avpack.plan(folder)), "missing-file")[0]

    assert error(1, 2, 4, 5).identity != error(1, 2, 5).identity
