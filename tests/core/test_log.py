"""The log, and the front door of the API."""

import pydoc
import subprocess
import sys

import avpack
from scripts import media
from tests.helpers import NAME, ROOT, cli, codes, only, with_signals


def test_the_log_has_each_command_and_complaint(tape, tmp_path):
    (tape / f"{NAME}.mkv").write_bytes(b"not a tape" * 500)
    quiet = cli("run", media.at_rest(tape), "--out", tmp_path / "out")
    log = (tmp_path / "out" / "avpack.log").read_text("utf-8")
    assert quiet.stderr == "" and f"[{NAME}] $ " in log and "-show_streams" in log
    assert "ffprobe said:" in log and "EBML header parsing failed" in log
    verbose = cli("qc", tape, "--verbose", "--json")
    assert "EBML header parsing failed" in verbose.stderr and verbose.stdout.startswith("{")


def test_the_log_has_the_traceback_of_a_fault(tape, tmp_path, monkeypatch):
    monkeypatch.setattr("avpack.event.stages.sip_from_package", lambda _: 1 / 0)
    assert "internal-error" in codes(
        only(avpack.run(tape, tmp_path / "out", options=avpack.Options(quick=True)))
    )
    log = (tmp_path / "out" / "avpack.log").read_text("utf-8")
    assert "Traceback" in log and "in process_item" in log and "ZeroDivisionError" in log


def test_help_lists_every_function():
    page = pydoc.render_doc(avpack, renderer=pydoc.plaintext)
    assert all(f"\n    {name}(" in page for name in avpack.__all__ if name.islower() and name[0] != "_")


FORKING = """
import multiprocessing, sys, avpack
def work(store):
    sys.exit(not (avpack.ingest(sys.argv[1], store).ok and avpack.verify(store).ok))
avpack.ingest(sys.argv[1], sys.argv[2])
child = multiprocessing.get_context("fork").Process(target=work, args=(sys.argv[3],))
child.start()
child.join(120)
child.kill()
sys.exit(child.exitcode != 0)
"""


@with_signals
def test_a_forked_child_can_call_the_api(transfer, tmp_path):
    (transfer / "large.bin").write_bytes(bytes(range(256)) * 40_000)
    arguments = [media.at_rest(transfer), tmp_path / "parent", tmp_path / "child"]
    subprocess.run([sys.executable, "-c", FORKING, *arguments], check=True, cwd=ROOT)
    (mets,) = (tmp_path / "child").rglob("METS.*.xml")
    assert "x-fmt/111" in mets.read_text("utf-8").partition("june.txt")[0]
