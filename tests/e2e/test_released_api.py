"""A script written against the first release keeps working, and its stored digests keep their values."""

import dataclasses
import inspect
import json
import pickle
from pathlib import Path

import pytest
from lxml import etree

import avpack
from tests.helpers import NAME, SMALL, done, write, xpath

# Arguments in their order; * marks where the keyword-only ones begin. Later releases may only add to these.
SIGNATURES = {
    "AipLocation": "uuid path pointer",
    "AvpackError": "message code file",
    "Check": "name ran note file",
    "Finding": "code message file start end count",
    "ItemResult": "name findings source package aip checks details",
    "Options": "* rules location event operator names names_sheet metadata rights encoding date_order accept "
    "quick policies format level encrypt replicas jobs scheduler progress",
    "Progress": "item step done total",
    "Result": "items findings places space",
    "check_quality": "paths * out options",
    "describe": "packages * options",
    "dip": "aips store out * options",
    "doctor": "",
    "extract": "aip store out * options",
    "import_aips": "paths store * options",
    "ingest": "paths store * options",
    "list_aips": "store text * rebuild",
    "plan": "sources * out store sheet options",
    "reingest": "aip store * type add add_documentation add_access add_preservation delete out options",
    "restructure": "sources out * options",
    "run": "sources out * store options",
    "verify": "paths * repair limit options",
}
CODES = {
    "error": "checksum-mismatch truncated framemd5-mismatch decode-error empty-file missing-file no-master "
    "virus-found name-clash extra-file invalid-package mets-mismatch missing-aip missing-pointer still-writing "
    "no-space io-error tool-failed over-limit busy quarantined interrupted refused internal-error",
    "warning": "unplaced rights-withheld rights-unclear dropped-frames signal-loss dv-one-head dv-concealed "
    "dv-audio-errors silent-channel audio-phase derivative-mismatch freeze dropout black silence audio-clipping "
    "out-of-range dv-format-change dv-timecode-break off-spec checksum-unreadable sidecar-unreadable tool-missing "
    "not-scanned not-normalized not-unpacked name-mismatch bad-date unmatched-row replica-behind repaired "
    "not-applied not-recorded",
    "info": "accepted not-checked already-stored replaced collection-merged name-inferred encoding-guessed "
    "empty-folder bars dv-recording junk-skipped",
}
PLACED = {"collection": "SC0001_20190614_SMITH", "location": "Chicago", "event": "Fair", "format": "VHS"}


@pytest.mark.parametrize("name", SIGNATURES)
def test_arguments_keep_their_names_and_places(name):
    positional, _, keywords = (part.split() for part in SIGNATURES[name].partition("*"))
    parameters = inspect.signature(getattr(avpack, name)).parameters
    assert name in avpack.__all__ and list(parameters)[: len(positional)] == positional
    assert all(parameters[each].kind is inspect.Parameter.POSITIONAL_OR_KEYWORD for each in positional)
    assert set(keywords) <= set(parameters)
    added = set(parameters) - {*positional, *keywords}
    assert all(parameters[each].default is not inspect.Parameter.empty for each in added)


def test_codes_keep_their_names_and_severities():
    for severity, values in CODES.items():
        for value in values.split():
            code = avpack.Code(value)
            assert (code.name, code.severity) == (value.upper().replace("-", "_"), severity)


def test_the_classes_as_a_script_builds_and_reads_them():
    finding = avpack.Finding(avpack.Code.BLACK, "Black.", "a.mkv", 1.0, 2.0, 3)
    assert finding.to_json() == {
        "code": "black", "severity": "warning", "message": "Black.", "file": "a.mkv", "start": 1.0, "end": 2.0,
        "count": 3,
    }  # fmt: skip
    assert dataclasses.replace(finding, code=avpack.Code.TRUNCATED).severity == "error"
    aip, check = avpack.AipLocation("u", "/a", None), avpack.Check("decoding", True, "", "a.mkv")
    item = avpack.ItemResult("A", (finding,), "/s", "/p", aip, (check,), {"own": 1})
    assert item.to_json() == {
        "name": "A", "status": "warning", "source": "/s", "package": "/p", "own": 1,
        "aip": {"uuid": "u", "path": "/a", "pointer": None}, "findings": [finding.to_json()],
        "checks": [{"name": "decoding", "ran": True, "note": "", "file": "a.mkv"}],
    }  # fmt: skip
    result = avpack.Result((item,), (), {"report": "/r"})
    assert result.ok and pickle.loads(pickle.dumps(result)) == result
    assert result.to_json().keys() == {"schema", "items", "findings", "places", "space"}
    cut, accepted = (
        avpack.Finding(avpack.Code.TRUNCATED, "Cut."),
        avpack.Finding(avpack.Code.ACCEPTED, "Yes."),
    )
    assert [avpack.ItemResult("A", said).status for said in ((), (cut,), (cut, accepted))] == [
        "ok",
        "failed",
        "warning",
    ]
    error = avpack.AvpackError("No.", avpack.Code.NO_SPACE, "/x")
    assert (str(error), error.finding.code, error.finding.file, error.related) == (
        "No.",
        "no-space",
        "/x",
        (),
    )
    assert avpack.Progress("A", "Copying").total == 0 and avpack.__version__[0].isdigit()
    with pytest.raises(avpack.AvpackError, match="does not exist"):
        avpack.plan("/no/such/drive")


def test_every_function_with_the_details_that_it_gave(tape, tmp_path, rules):
    def details(result, **expected):
        said = done(result).details
        assert type(said) is dict and said.items() >= expected.items()
        assert json.loads(json.dumps(result.to_json()))["items"][0].items() >= said.items()
        return said

    seen, out, store = [], tmp_path / "out", tmp_path / "out" / "store"
    options = rules(SMALL, progress=seen.append, operator="R. Vale", jobs=1)
    unread = PLACED | {"title": None, "duration": None, "recorded": None}
    read = PLACED | {"title": None, "recorded": None}
    listed = PLACED | {"title": NAME, "packing": "dir", "encrypted": False}

    planned = avpack.plan(str(tape), out=out, options=options)
    said = details(planned, **unread, packaged=False, target=f"Chicago/Fair/{PLACED['collection']}/{NAME}")
    assert said["package_size"] > said["size"] > 0 and said["files"][0].keys() == {"source", "target", "role"}
    assert planned.space[0].free > planned.space[0].needed > 0
    packaged = avpack.restructure([tape], out, options=options)
    details(packaged, **unread)
    package = packaged.items[0].package
    assert (
        f"metadata/{NAME}.ffprobe.xml" in details(avpack.describe(package, options=options), **read)["added"]
    )
    assert details(avpack.check_quality(package, options=options), **read)["duration"] == pytest.approx(
        1, 0.1
    )

    replica = tmp_path / "replica"
    stored = avpack.run(tape, out, options=dataclasses.replace(options, replicas=[replica]))
    assert Path(details(stored, **read, replica_stores=[str(replica)])["replicas"][0]).is_dir()
    assert stored.places.keys() >= {"report", "packages", "store"}
    assert seen and all(isinstance(each, avpack.Progress) for each in seen)
    details(avpack.ingest(package, tmp_path / "second"), **read)
    for result in (avpack.verify(store), avpack.list_aips(store, "smith"), avpack.reingest(NAME, store)):
        said = details(result, **listed)
        assert said["size"] > 0 and said["stored"][:2] == "20"
    extracted = details(avpack.extract(NAME, store, tmp_path / "x"))["extracted"]
    assert done(avpack.import_aips(extracted, tmp_path / "third")).aip.uuid == stored.items[0].aip.uuid
    assert Path(details(avpack.dip(NAME, store, tmp_path / "dips"), **listed)["dip"], "index.html").exists()
    ffmpeg = avpack.doctor().items[0]
    assert ffmpeg.name == "FFmpeg" and ffmpeg.details.keys() >= {"version", "path", "purpose"}


def test_stored_digests_keep_their_values(tmp_path, store):
    """A later run compares them, so another value would make stored items look changed."""
    files = {"objects/Grüße 'a'.txt": "Dear all\n", "objects/b.txt": "b"}
    transfer = write(tmp_path / "letters", files | {"metadata/submissionDocumentation/deed.txt": "deed"})
    sheets = {
        "m.csv": 'package,title,date,Tape box\nletters,"Grüße, ""home"" & Al\'s",1962-06-01,4\n',
        "r.csv": "package,basis,note,grant_act,grant_restriction,grant_end_date\n"
        "letters,Donor,It's private,publish,Disallow,2040-01-01\n",
    }
    folder = write(tmp_path / "sheets", sheets)
    options = avpack.Options(metadata=folder / "m.csv", rights=folder / "r.csv")
    pointer = etree.parse(done(avpack.ingest(transfer, store, options=options)).aip.pointer)
    kept = {kind.text: value.text for kind, value in xpath(pointer, "//p:significantProperties")}
    assert kept["avpack:fingerprint"] == "9d87172975d3c552a22ba819b05af471:99f001851510f80ca3dc0d48e035e6e3"
    assert (kept["avpack:names"], kept["avpack:sheets"]) == ("76674b96bbbfcea7", "585c0ddcaa02943d")
