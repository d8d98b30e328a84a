"""Acceptance covers the errors that were seen, and a step that could not run is a failure."""

import errno
import json
import re
from pathlib import Path

import pytest

import avpack
from avpack.core.verdict import Acceptance
from avpack.qc import driver
from avpack.workers.tasks import Task, perform
from tests.helpers import (
    NAME,
    SMALL,
    assert_valid_aip,
    cli,
    codes,
    done,
    found,
    mets_of,
    only,
    write,
    xpath,
)


@pytest.fixture
def two_faults(tape):
    """A missing text file, which --quick sees, and a wrong frame hash, which it does not."""
    hashes = (tape / f"{NAME}.framemd5").read_text()
    return write(
        tape, {f"{NAME}.md5": f"{'1' * 32}  notes.txt\n", f"{NAME}.framemd5": hashes[:-33] + "0" * 32}
    )


def accepted_in(aip):
    notes = xpath(mets_of(aip), "//p:event[p:eventType='acceptance']//p:eventOutcomeDetailNote/text()")
    return {code for note in notes for code in re.findall(r"(\w+-\w+): ", note)}


@pytest.mark.parametrize("lose_pointer", [False, True])
def test_a_later_error_holds_the_item_again(two_faults, tmp_path, rules, lose_pointer):
    def run(**options):
        return only(avpack.run(two_faults, out, options=rules(SMALL, replicas=[replica], **options)))

    out, replica = tmp_path / "out", tmp_path / "replica"
    first = run(quick=True, accept=[NAME])
    assert first.status == "warning" and accepted_in(first.aip.path) == {"missing-file"}
    if lose_pointer:
        Path(first.aip.pointer).unlink()
        assert avpack.verify(out / "store", repair=True).ok
    assert run(quick=True).status == "warning"

    second = run()
    assert second.status == "failed" and codes(second, "error") == {"missing-file", "framemd5-mismatch"}
    assert not found(second, "accepted") and run(quick=True).status == "failed"

    third = run(accept=[first.aip.uuid])
    assert third.status == run().status == "warning" and third.aip.uuid == first.aip.uuid
    for path in (third.aip.path, *third.details["replicas"]):
        assert accepted_in(path) == {"missing-file", "framemd5-mismatch"}
        assert_valid_aip(path)


def test_an_acceptance_of_the_first_release_covers_only_what_it_quotes(
    two_faults, tmp_path, rules, monkeypatch
):
    with monkeypatch.context() as patch:  # it wrote no marks
        patch.setattr(Acceptance, "of", classmethod(lambda cls, operator, seen: cls(operator)))
        patch.setattr("avpack.aip.mets.acceptance._MARKS", re.compile("(?!)"))
        avpack.run(two_faults, tmp_path / "out", options=rules(SMALL, quick=True, accept=[NAME]))
    monkeypatch.setattr("avpack.aip.mets.acceptance._MARKS", re.compile("(?!)"))
    assert avpack.run(two_faults, tmp_path / "out", options=rules(SMALL, quick=True)).ok
    assert not avpack.run(two_faults, tmp_path / "out", options=rules(SMALL)).ok


def test_what_counts_as_the_same_error():
    def error(message, file="a.mkv", start=None, end=None, code=avpack.Code.DECODE_ERROR, subject=""):
        return avpack.Finding(code, message, file, start, end, subject=subject)

    acceptance = Acceptance.of("R. Vale", [error("Bad CRC.", start=3, end=4), error("Cut.", subject="cut")])
    assert acceptance.covers(error("In other words.", "/moved/a.mkv", 3.2, 4))
    assert acceptance.covers(error("Cut.", start=9, subject="cut"))
    assert acceptance.covers(error("In other words.", subject="cut"))
    for other in (
        error("Bad CRC.", start=10, end=11),
        error("Bad CRC.", start=3, end=40),
        error("Bad CRC.", "b.mkv", 3, 4),
        error("Bad CRC.", start=3, end=4, subject="picture=2"),
        error("Changed since."),
        error("Cut.", subject="changed"),
        error("Cut.", "b.mkv", subject="cut"),
        error("Cut.", code=avpack.Code.TRUNCATED, subject="cut"),
    ):
        assert not acceptance.covers(other)


@pytest.mark.parametrize("tool", ["AVPACK_FFPROBE", "AVPACK_FFMPEG"])
def test_nothing_passes_without_ffmpeg(tape, tmp_path, rules, monkeypatch, tool):
    package = done(avpack.run(tape, tmp_path / "out", options=rules(SMALL, quick=True))).package
    monkeypatch.setenv(tool, "/nonexistent")
    for arguments in (("qc", tape), ("qc", package, "--quick"), ("describe", package)):
        finished = cli(*arguments)
        assert finished.returncode == 2 and tool in finished.stderr
    finished = cli("dip", NAME, "--store", tmp_path / "out/store", "--out", tmp_path / "usb")
    assert finished.returncode == 1 and tool in finished.stdout and "withheld" not in finished.stdout


def test_a_policy_is_known_by_its_path(tape, tmp_path, rules):
    rule = '<policy type="and" name="p"><rule name="r" value="Format" tracktype="Video" operator="=">{}</rule></policy>'
    folder = write(tmp_path / "policies", {"a/p.xml": rule.format("DV"), "b/p.xml": rule.format("FFV1")})
    both = [folder / "a/p.xml", folder / "b/p.xml"]
    for policies in (both, both[1:]):
        item = done(avpack.run(tape, tmp_path / "out", options=rules(SMALL, quick=True, policies=policies)))
        (failure,) = found(item, "off-spec")
        assert str(both[0]) in failure.message


def test_a_corrected_check_runs_again_and_quick_forgets_nothing(two_faults, tmp_path, rules, monkeypatch):
    def examined():
        (record,) = Path(package).glob("metadata/*.package.json")
        return json.loads(record.read_text())["examinations"][f"objects/{NAME}.mkv"]["time"]

    package = only(avpack.run(two_faults, tmp_path / "out", options=rules(SMALL))).package
    first = examined()
    avpack.check_quality(package, options=rules(SMALL))
    assert examined() == first
    monkeypatch.setitem(driver.VERSIONS, "decoding", 99)
    assert "framemd5-mismatch" in codes(only(avpack.check_quality(package, options=rules(SMALL, quick=True))))
    avpack.check_quality(package, options=rules(SMALL))
    assert examined() > first


def test_accept_takes_a_uuid_and_names_what_it_cannot_find(tape, tmp_path, rules):
    stored = done(avpack.run(tape, tmp_path / "out", options=rules(SMALL, quick=True)))
    store, uuid = tmp_path / "out/store", stored.aip.uuid
    extra = write(tmp_path / "more", {"a.txt": "a", "a.md5": f"{'0' * 32}  a.txt"})
    assert not avpack.reingest(NAME, store, add=extra).ok
    accepted = avpack.reingest(NAME, store, add=extra, options=avpack.Options(accept=[uuid]))
    assert accepted.ok and not accepted.findings and accepted_in(stored.aip.path) == {"checksum-mismatch"}
    typo = avpack.Options(accept=["TYPO"])
    for result in (
        avpack.reingest(NAME, store, options=typo),
        avpack.dip(NAME, store, tmp_path / "d", options=typo),
    ):
        assert "TYPO" in found(result, "unmatched-row")[0].message


def test_a_lost_pointer_and_changed_sheets_go_by_their_own_codes(transfer, store, tmp_path):
    stored = done(avpack.ingest(transfer, store))
    sheet = write(tmp_path / "sheets", {"m.csv": "package,title\nletters,Home\n"}) / "m.csv"
    assert codes(done(avpack.ingest(transfer, store, options=avpack.Options(metadata=sheet)))) == {
        "not-applied"
    }
    Path(stored.aip.pointer).unlink()
    assert codes(done(avpack.extract("letters", store, tmp_path / "x")), "warning") == {"missing-pointer"}


def test_a_failure_is_kept_although_the_work_has_replaced_its_findings():
    def work(result):
        result.findings = []
        raise OSError(errno.ENOSPC, "No space left on device")

    ((_, result),) = perform([(0, Task("a tape", work))], lambda _: None, lambda: False)
    assert result.build().status == "failed" and codes(result) == {"no-space"}
