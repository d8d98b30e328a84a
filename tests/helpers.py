"""Small tools for the tests, and the outside oracles: bagit, the schemas and metsrw."""

import hashlib
import json
import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import bagit
import pytest
from lxml import etree
from typer.testing import CliRunner

from avpack.cli.commands import app
from avpack.tools.locate import FFPROBE
from scripts import media

ROOT = Path(__file__).parents[1]
DATA = ROOT.parent / "shared" / "data"
NAME = "SC0001_20190614_SMITH_VHS_01"
NS = {
    "m": "http://www.loc.gov/METS/",
    "p": "http://www.loc.gov/premis/v3",
    "x": "http://www.w3.org/1999/xlink",
    "dc": "http://purl.org/dc/elements/1.1/",
    "dcterms": "http://purl.org/dc/terms/",
}
UNVALIDATED = []
"""METS files that the running test could not hold against the schemas. It then counts as skipped."""
SMALL = "[kinds.analog-video.spec]\nstandard = []\n"
"""Rules under which a small picture is not off the specification."""
with_signals = pytest.mark.skipif(os.name == "nt", reason="Windows has neither these signals nor fork")


def write(root, files):
    """`files` is a dict of contents, or names that then serve as their own content."""
    for path, content in (files if isinstance(files, dict) else {name: name for name in files}).items():
        (root / path).parent.mkdir(parents=True, exist_ok=True)
        (root / path).write_bytes(content if isinstance(content, bytes) else os.fsencode(content))
    return media.at_rest(root)


def tree(folder, stamps=False):
    found = {}
    for path in sorted(Path(folder).rglob("*")):
        if path.is_file() and not path.is_symlink():
            digest = hashlib.sha256(path.read_bytes()).hexdigest()
            found[path.relative_to(folder).as_posix()] = (
                (digest, path.stat().st_ctime_ns) if stamps else digest
            )
    return found


def flip(path, at=0.5):
    """One bit, leaving the size and time as they were."""
    path = Path(path)
    content, status = bytearray(path.read_bytes()), path.stat()
    content[int(len(content) * at)] ^= 0x04
    path.write_bytes(content)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def only(result):
    (item,) = result.items
    return item


def codes(holder, *severities):
    return {f.code.value for f in holder.findings if f.severity in (severities or ("error", "warning"))}


def found(holder, code):
    return [finding for finding in holder.findings if finding.code == code]


def done(result):
    """The one item, which must not have failed."""
    assert result.ok, result.to_json()
    return only(result)


def cli(*arguments, **options):
    command = [sys.executable, "-m", "avpack", *map(str, arguments)]
    finished = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert "Traceback" not in finished.stderr, finished.stderr
    return finished


def invoke(*arguments):
    """Give a command line in this process. Returns its exit code, its output and its errors."""
    finished = CliRunner().invoke(
        app, list(map(str, arguments)), catch_exceptions=False, env={"COLUMNS": "80"}
    )
    return finished.exit_code, finished.stdout, finished.stderr


def mets_of(aip):
    (path,) = Path(aip).glob("data/METS.*.xml")
    return etree.parse(path)


def xpath(node, query):
    return node.xpath(query, namespaces=NS)


def amd_of(mets, ending):
    (file,) = [
        f
        for f in xpath(mets, "//m:fileGrp[@USE!='deleted']/m:file")
        if xpath(f, "m:FLocat/@x:href")[0].endswith(ending)
    ]
    return xpath(mets, f"//m:amdSec[@ID='{file.get('ADMID')}']")[0]


def events(node):
    return xpath(node, ".//*[local-name()='eventType']/text()")


@cache
def schema():
    return etree.XMLSchema(etree.parse(DATA / "xsd" / "all.xsd"))


def assert_valid_mets(path):
    import metsrw

    document = etree.parse(path)
    if DATA.is_dir():
        schema().assertValid(document)
    else:
        UNVALIDATED.append(path)
    identifiers = set(xpath(document, "//m:*/@ID"))
    references = " ".join(xpath(document, "//m:*/@ADMID | //m:*/@DMDID | //m:*/@FILEID")).split()
    assert set(references) <= identifiers
    assert metsrw.METSDocument.fromfile(str(path)).all_files()


def assert_valid_pointer(path):
    import metsrw

    assert_valid_mets(path)
    valid, report = metsrw.schematron_validate(etree.parse(path), schematron=metsrw.AM_PNTR_SCT_PATH)
    assert valid, metsrw.sct_report_string(report)


def assert_valid_aip(path, pointer=None):
    bagit.Bag(str(path)).validate()
    for mets in Path(path).glob("data/**/METS*.xml"):
        assert_valid_mets(mets)
    if pointer:
        assert_valid_pointer(pointer)


def ffprobe(*arguments, folder=None):
    return json.loads(
        subprocess.check_output(
            [FFPROBE.path(), "-v", "error", "-of", "json", *map(str, arguments)], cwd=folder
        )
    )
