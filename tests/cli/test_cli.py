"""The command line: exit codes, JSON, and what a terminal shows."""

import json
import os
import re
import subprocess
import sys
import zipfile

import pytest

from scripts import media
from scripts.media import NTSC
from tests.helpers import NAME, ROOT, cli, flip, invoke, write


def test_every_command_prints_one_json_document_and_a_readable_result(tape, tmp_path):
    out, store = tmp_path / "out", tmp_path / "store"
    commands = [
        ["plan", tape], ["restructure", tape, "--out", out], ["describe", out], ["qc", out],
        ["ingest", out / "packages", "--store", store], ["run", tape, "--out", out, "--store", store],
        ["verify", store],
        ["list", "smith", "--store", store], ["extract", NAME, "--store", store, "--out", tmp_path / "x"],
        ["import", tmp_path / "x", "--store", tmp_path / "other"], ["reingest", NAME, "--store", store],
        ["dip", NAME, "--store", store, "--out", tmp_path / "dips"], ["doctor"],
    ]  # fmt: skip
    for command in commands:
        code, printed, errors = invoke(*command, "--json")
        document = json.loads(printed)
        assert (code, errors, document["schema"]) == (0, "", 1), document
        for item in document["items"]:
            assert {"name", "status", "source", "package", "aip", "findings"} <= item.keys()
            paths = [item["source"], item["package"], *(finding["file"] for finding in item["findings"])]
            assert all(os.path.isabs(path) for path in paths if path is not None)
            assert all(
                list(f) == ["code", "severity", "message", "file", "start", "end", "count"]
                for f in item["findings"]
            )
        code, printed, _ = invoke(*command)
        assert code == 0 and ("FFmpeg" if command == ["doctor"] else NAME) in printed
        assert "Example" in invoke(command[0], "--help")[1]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["run", "absent", "--out", "out"], "does not exist"),
        (["run", "empty", "--out", "out"], "No item was found"),
        (["run", "empty", "--out", "out", "--format", "rar"], "no format"),
        (["run", "empty", "--out", "out", "--rules", "absent.toml"], "does not exist"),
        (["run", "empty", "--out", "out", "--name", "oops"], "--name"),
        (["run", "empty"], "--out"),
        (["verify", "empty"], "no package"),
        (["describe", "empty"], "no package"),
        (["qc", "empty"], "No package"),
        (["list", "--store", "absent"], "not a store"),
        (["extract", "x", "--store", "empty", "--out", "out"], "not a store"),
        (["ingest", "empty", "--store", "nonsense://x"], "cannot be opened"),
        (["reingest", "x", "--store", "empty", "--type", "most"], "no re-ingest type"),
    ],
)
def test_a_refusal_says_why_and_ends_with_two(tmp_path, monkeypatch, arguments, said):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty").mkdir()
    code, printed, errors = invoke(*arguments)
    assert (code, printed) == (2, "") and said in errors
    assert [path.name for path in tmp_path.rglob("*")] == ["empty"]


def test_a_held_item_ends_with_one_and_says_what_to_do(tape, tmp_path):
    flip(tape / f"{NAME}.framemd5", 0.99)
    write(tape.parent, ["[bold red]stray \x1b[2J.txt"])
    code, printed, _ = invoke("run", tape.parent, "--out", tmp_path / "out")
    assert code == 1 and "held" in printed and "--accept" in printed
    assert "[bold red]stray \\x1b[2J.txt" in printed and "\x1b" not in printed


def test_a_long_name_costs_the_advice_no_letters(drive, tmp_path):
    name = "SC0001_20190614_NGUYENOVA_AudioCassette_01"
    printed = invoke("run", write(drive / name, {f"{name}.wav": ""}), "--out", tmp_path / "out")[1]
    assert "Copy or capture it again, or --accept it (empty-file)" in " ".join(printed.split())
    assert max(map(len, printed.partition("Item  ")[2].partition("1 item")[0].splitlines())) <= 80


def test_bars_show_on_a_terminal_of_80_columns_and_nowhere_else(tape, tmp_path):
    assert cli("run", tape, "--out", tmp_path / "piped").stderr == ""
    ours, theirs = pytest.importorskip("pty", reason="Windows has no such terminal").openpty()
    command = [sys.executable, "-m", "avpack", "run", tape, "--out", tmp_path / "out"]
    with subprocess.Popen(
        command, stdout=theirs, stderr=theirs, env=os.environ | {"COLUMNS": "80", "TERM": "xterm"}
    ):
        os.close(theirs)
        shown = b""
        with pytest.raises(OSError):  # the terminal closes
            while chunk := os.read(ours, 65536):
                shown += chunk
            raise OSError
    lines = re.split(r"[\r\n]+", re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", shown.decode()))
    assert any("0 of 1 done" in line for line in lines) and any("Decoding" in line for line in lines)
    assert all(len(line) <= 80 or str(tmp_path) in line for line in lines)


def test_help_loads_no_heavy_library():
    script = (
        "import sys, avpack.cli.commands; print({'numpy', 'lxml', 'pydantic', 'rich', 'jinja2'} & "
        "sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_the_wheel_works_outside_the_checkout_with_no_tool_on_the_path(tape, tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    environment = {"PATH": str(tmp_path), "PYTHONPATH": str(tmp_path / "site")}
    where = subprocess.check_output(
        [sys.executable, "-c", "import avpack; print(avpack.__file__)"],
        env=environment,
        cwd=tmp_path,
        text=True,
    )
    assert where.startswith(str(tmp_path))
    finished = cli("run", tape, "--out", "out", "--json", env=environment, cwd=tmp_path)
    (item,) = json.loads(finished.stdout)["items"]
    assert (
        finished.returncode == 0
        and item["aip"]
        and "tool-missing" in [finding["code"] for finding in item["findings"]]
    )


def test_usage_shows_arguments_as_the_manual_does():
    assert invoke("run", "--help")[1].splitlines()[0].endswith(" run SOURCE... [OPTIONS]")


def test_a_timed_finding_names_its_part_of_a_tape(drive):
    for part, picture in ((1, media.scene("96x72", NTSC, 2)), (2, f"color=black:s=96x72:r={NTSC}:d=2")):
        media.ffv1(drive / NAME / f"{NAME}_part{part}.mkv", picture, media.tone(2))
    assert f"black: {NAME}_part2.mkv: The picture is black" in invoke("qc", media.at_rest(drive))[1]
