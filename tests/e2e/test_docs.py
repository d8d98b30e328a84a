"""The manual stays true: its commands parse, its links lead somewhere, and it lists every code and name."""

import re
import shlex

import pytest
import typer

import avpack
from avpack.cli.commands import app
from avpack.core.findings import ACCEPTABLE
from avpack.core.rules import load_rules
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = typer.main.get_command(app).commands


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def test_every_example_command_parses():
    texts = [block for page in PAGES for block in blocks(page.read_text("utf-8"), "sh")]
    texts += [command.help.replace("\\\n", "") for command in COMMANDS.values()]
    examples = [
        shlex.split(line, comments=True)
        for text in texts
        for line in re.findall(r"^ *avpack .*", text, re.MULTILINE)
    ]
    assert {words[1] for words in examples} == set(COMMANDS)
    for _, name, *arguments in examples:
        COMMANDS[name].make_context(name, arguments)


def test_every_option_in_the_manual_or_a_message_exists():
    known = {flag for command in COMMANDS.values() for parameter in command.params for flag in parameter.opts}
    prose = [re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL) for page in PAGES]
    gpg_flags = ("--import", "--decrypt", "--output")
    modules = (path for path in (ROOT / "avpack").rglob("*.py") if path.parent.name != "tools")
    named = {
        flag
        for text in (*prose, *(path.read_text("utf-8") for path in modules))
        for flag in re.findall(r"(?<![-\w])--[a-z][-a-z]+", text)
    }
    assert named - known <= {"--help", "--version", *gpg_flags}


def test_the_findings_page_has_every_code_under_its_severity():
    sections = (ROOT / "docs" / "findings.md").read_text("utf-8").split("\n## ")[1:]
    listed = [set(re.findall(r"^\| `([-a-z0-9]+)`", section, re.MULTILINE)) for section in sections]
    errors, warnings, notes = (
        {code for code in avpack.Code if code.severity == s} for s in ("error", "warning", "info")
    )
    assert listed == [ACCEPTABLE, errors - ACCEPTABLE, warnings, notes]


def test_the_api_page_names_all_that_is_public():
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert all(
        getattr(avpack, name) and re.search(rf"\b{name}\b", page) for name in avpack.__all__ if name[0] != "_"
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_rules_examples(page, tmp_path):
    text = page.read_text("utf-8")
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        target = page.parent / (path or page.name)
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^-\w]", "", heading.lower().replace(" ", "-")) for heading in headings
            ]
    for example in blocks(text, "toml"):
        (tmp_path / "rules.toml").write_text(example, "utf-8")
        assert load_rules(tmp_path / "rules.toml") != load_rules()
