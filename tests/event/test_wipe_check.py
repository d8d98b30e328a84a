"""May I wipe this drive? It is never told yes wrongly, and each no has its cause."""

import json
import os
import shutil
import time
from pathlib import Path

import pytest

import avpack
from tests.events import NEW, ONE, TWO, SmallEvent
from tests.helpers import cli, done, flip, invoke, only, tree, write


class Asked(SmallEvent):
    """An event with a replica."""

    def __init__(self, home):
        super().__init__(home)
        self.store, self.replica = self.out / "store", home / "replica"

    def fill(self, **options):
        return self.run(replicas=[self.replica], **options)

    def ask(self, *more, source=None):
        """Return the exit code, the cause for each file that stands in the way, and the whole answer."""
        code, printed, _ = invoke("verify", source or self.drive, "--against", self.store, "--json", *more)
        answer = json.loads(printed)
        lacking = [each for item in answer["items"] for each in item.get("lacking", ())]
        assert answer["summary"]["may_wipe"] == (code == 0)
        return code, {Path(each["file"]).name: each["cause"] for each in lacking}, answer


@pytest.fixture
def event(tmp_path):
    return Asked(tmp_path)


def warnings(answer):
    return " ".join(each["message"] for each in answer["findings"] if each["severity"] == "warning")


@pytest.mark.parametrize("packing", ["dir", "tar", "7z-copy"])
def test_a_stored_drive_may_be_wiped_and_nothing_is_written(event, tmp_path, packing):
    event.capture(ONE, paper="release")
    write(event.drive, [".DS_Store", ".Trashes/501/old.mkv"])
    done(event.fill(format=packing, prune=True))
    done(avpack.rename(ONE, NEW, out=event.out))
    before = tree(tmp_path, stamps=True)
    code, causes, answer = event.ask()
    assert answer["items"][0]["aip"]["path"].startswith(str(event.store))
    assert (code, causes, answer["items"][0]["name"], answer["items"][0]["copies"]) == (0, {}, NEW, 2)
    assert tree(tmp_path, stamps=True) == before
    assert all(words in warnings(answer) for words in ("on one device", "on the drive itself", "old.mkv"))
    assert event.ask("--copies", 3)[:2] == (
        1,
        dict.fromkeys([f"{ONE}.mkv", f"{ONE}_release.pdf"], "too few copies"),
    )


@pytest.mark.parametrize("where", ["store", "replica"])
@pytest.mark.parametrize("harm", ["deleted", "flipped", "packed and flipped", "AIP gone", "pointer gone"])
def test_a_damaged_copy_does_not_count(event, where, harm):
    event.capture(ONE)
    done(event.fill(format="7z-copy" if "packed" in harm else "dir"))
    (aip,) = getattr(event, where).rglob(f"{ONE}-*.7z" if "packed" in harm else "bagit.txt")
    if harm == "AIP gone":
        shutil.rmtree(aip.parent)
    elif harm == "pointer gone":
        next(aip.parents[1].glob("pointer.*")).unlink()
    else:
        master = aip if "packed" in harm else aip.parent / "data" / "objects" / f"{ONE}.mkv"
        master.unlink() if harm == "deleted" else flip(master)
    assert event.ask()[:2] == (1, {f"{ONE}.mkv": "damaged"})
    code, _, answer = event.ask("--copies", 1)
    assert code == 0 and [each["code"] for each in answer["items"][0]["findings"]] == ["damaged-copy"]
    avpack.verify(event.store, repair=True, options=avpack.Options(replicas=[event.replica]))
    assert event.ask()[0] == 0


def test_each_cause_is_told(event, tmp_path):
    gone = ONE.replace("01", "03")
    event.capture(ONE)
    event.capture(TWO, held=True)
    event.capture(gone, paper="release")
    event.fill()
    event.withdraw(gone)
    event.capture(ONE, "20190615")
    event.fill(replace=ONE)
    write(event.drive, ["notes/&amp;list.txt", f"20190615/{ONE}/late.txt"])
    code, causes, _ = event.ask("--out", tmp_path / "receipt.html")
    assert (code, causes) == (1, {
        f"{ONE}.mkv": "superseded", f"{TWO}.mkv": "held", f"{TWO}.md5": "held",
        "&amp;list.txt": "unplaced", "late.txt": "unplaced",
    })  # fmt: skip
    receipt = (tmp_path / "receipt.html").read_text("utf-8")
    assert "No, do not wipe it" in receipt and "&amp;amp;list.txt" in receipt and "Wiped by" not in receipt
    printed = cli("verify", event.drive, "--against", event.store).stdout
    assert (
        "No, do not wipe it. Not in 2 intact copies: 5 of its 8 files." in printed and "withdrawn" in printed
    )


def test_a_withdrawn_tape_needs_no_copy_but_another_under_its_name_does(event):
    event.capture(ONE)
    done(event.fill())
    event.withdraw(ONE)
    assert event.ask()[0] == 0
    folder = event.drive / "20190614" / ONE
    (late := folder / "releases.pdf").write_text("of all families")
    os.utime(late, (time.time() + 5,) * 2)
    (misfiled := folder / f"{NEW}.txt").write_text("another family's")
    os.utime(misfiled, (0, 0))
    assert event.ask()[:2] == (1, {late.name: "unplaced", misfiled.name: "unplaced"})
    shutil.rmtree(folder)
    event.capture(ONE, "20190615")
    assert event.ask()[:2] == (1, {f"{ONE}.mkv": "held"})


def test_a_file_that_a_withdrawn_tape_shared_is_not_said_to_be_gone(event):
    lines = [f"{event.capture(name)}  {name}/{name}.mkv\n" for name in (ONE, TWO)]
    (shared := event.drive / "20190614" / "checksums.sha256").write_text("".join(lines))
    os.utime(shared, (0, 0))
    assert event.fill().ok
    event.withdraw(ONE)
    code, _, answer = event.ask()
    assert code == 0 and f"No copy is kept of {ONE}.mkv." in json.dumps(answer)


def test_the_advice_on_a_recapture_can_be_followed(event, tmp_path):
    event.capture(ONE)
    done(event.fill())
    done(avpack.import_aips(event.store, vault := tmp_path / "vault"))
    event.capture(ONE, "20190615")
    done(event.fill(replace=ONE))
    code, printed, _ = invoke("verify", event.drive, "--against", vault, "--copies", 1)
    assert code == 1 and "`avpack import`" in printed and "delete" not in printed.replace("Delete only", "")
    earlier = event.drive / "20190614" / ONE
    assert (
        invoke(
            "ingest", earlier, "--combine", "First try", "--store", event.store, "--replica", event.replica
        )[0]
        == 0
    )
    assert event.ask()[0] == 0


@pytest.mark.parametrize("packing", ["dir", "tar"])
def test_files_are_found_by_content_whatever_they_are_called(event, tmp_path, packing):
    event.capture(ONE)
    done(event.fill(format=packing))
    (other := tmp_path / "other").mkdir()
    shutil.copy(next(event.drive.rglob("*.mkv")), other / "Untitled.mkv")
    assert event.ask(source=other)[0] == 0
    flip(other / "Untitled.mkv")
    assert event.ask(source=other)[0] == 1


def test_a_transfer_in_the_backlog_counts(event, transfer):
    options = avpack.Options(replicas=[event.replica])
    done(avpack.ingest(transfer, event.store, backlog=True, options=options))
    assert event.ask(source=transfer)[:2] == (0, {})


def test_a_replica_that_is_away_or_only_linked_is_no_copy(event, tmp_path):
    event.capture(ONE)
    done(event.fill())
    event.replica.rename(tmp_path / "away")
    code, causes, answer = event.ask()
    assert (code, causes) == (1, {f"{ONE}.mkv": "not checked"}) and str(event.replica) in warnings(answer)
    assert event.ask("--replica", tmp_path / "away")[0] == 0
    shutil.copytree(event.store, event.replica, copy_function=os.link)
    assert event.ask()[:2] == (1, {f"{ONE}.mkv": "too few copies"})


def test_a_replica_that_is_yet_to_follow_a_replacement_is_no_copy(event, tmp_path):
    event.capture(ONE)
    done(event.fill())
    event.replica.rename(tmp_path / "away")
    event.capture(ONE, "20190615")
    event.run(replace=ONE)
    (tmp_path / "away").rename(event.replica)
    assert event.ask("--copies", 1, source=event.drive / "20190614")[:2] == (1, {f"{ONE}.mkv": "superseded"})


def test_copies_inside_what_is_wiped_do_not_count(event, tmp_path):
    event.capture(ONE)
    done(event.fill())
    code, causes, answer = event.ask("--copies", 1, source=tmp_path)
    assert code == 1 and causes[f"{ONE}.mkv"] == "too few copies" and "do not count" in warnings(answer)


def test_an_encrypted_copy_counts_only_if_it_was_opened(event, gpg_homes, monkeypatch):
    private, public, key = gpg_homes
    monkeypatch.setenv("GNUPGHOME", public)
    event.capture(ONE)
    done(event.fill(format="tar", encrypt=key))
    assert event.ask()[:2] == (1, {f"{ONE}.mkv": "not checked"})
    monkeypatch.setenv("GNUPGHOME", private)
    assert event.ask()[0] == 0


def test_a_file_that_comes_during_the_check_is_not_passed(event):
    event.capture(ONE)
    done(event.fill())
    options = avpack.Options(progress=lambda _: (event.drive / "new.txt").write_text("late"))
    result = avpack.verify(event.drive, against=event.store, options=options)
    assert not result.ok and result.items[-1].details["lacking"][0]["cause"] == "not checked"


def test_what_cannot_be_answered_is_refused(event, tmp_path):
    event.capture(ONE)
    only(event.fill())
    (tmp_path / "unmounted").mkdir()
    for arguments, said in (
        ((tmp_path / "unmounted", "--against", event.store), "no file in"),
        ((event.drive, "--against", tmp_path / "unmounted"), "not a store"),
        ((event.drive, "--against", event.store, "--out", event.drive / "receipts"), "is to be wiped"),
        ((event.drive, "--against", event.store, "--copies", 0), "1 or more"),
        ((event.drive, "--against", event.store, "--repair"), "leave out"),
        ((event.store, "--copies", 2), "--against"),
    ):
        code, _, errors = invoke("verify", *arguments)
        assert code == 2 and said in errors
