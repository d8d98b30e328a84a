"""Calls the API for a command, prints its result, and gives the exit code."""

import json
import sys
import time
from collections.abc import Callable, Mapping, MutableMapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any

from avpack.cli.defaults import fill_in
from avpack.core import log
from avpack.core.activity import Announcement, Progress
from avpack.core.errors import AvpackError, own_fault
from avpack.core.findings import Code, Finding
from avpack.core.results import Result
from avpack.core.text import printable
from avpack.workers.options import Options

DONE = 0
ITEM_FAILED = 1
NOT_STARTED = 2
INTERRUPTED = 130

_SAME_NAME = ("rules", "location", "event", "operator", "metadata", "rights", "encoding", "date_order", "accept",
              "quick", "format", "level", "encrypt", "jobs", "scheduler")  # fmt: skip
_RENAMED = {"names": "names_sheet", "policy": "policies", "replica": "replicas"}


def execute(command: str, given: MutableMapping[str, Any], call: Callable[[Options], Result]) -> int:
    """Run a command with the options in `given`, print its result, and return the exit code."""
    with log.to_stderr(given["verbose"]):
        result, code = _call(command, given, call)
    if command == "review" and code == DONE:
        return code  # its one document is its address
    if command == "report" and result.places:
        code = DONE  # a held item is no failure of the report
    if given["json"]:
        print(json.dumps(result.to_json(), indent=2 if len(result.items) < 1000 else None))
    if code != DONE and not result.items:
        from avpack.cli.terminal import print_refusal

        print_refusal(result)
    elif not given["json"]:
        from avpack.cli.terminal import print_result

        print_result(command, result, quick=bool(given.get("quick")))
    return code


def _call(
    command: str, given: MutableMapping[str, Any], call: Callable[[Options], Result]
) -> tuple[Result, int]:
    try:
        notes = fill_in(command, given)
        with _progress_bars() as progress:
            result = call(_options(given, progress))
        result = replace(result, findings=(*notes, *result.findings))
    except AvpackError as error:
        log.failure(error)
        return Result(findings=(error.finding, *error.related)), NOT_STARTED
    except KeyboardInterrupt:
        message = "Interrupted. Nothing is lost: run the same command again to go on from here."
        return Result(findings=(Finding(Code.INTERRUPTED, message),)), INTERRUPTED
    except Exception as error:
        return Result(findings=(own_fault(error, f"`{command}`"),)), ITEM_FAILED
    return result, DONE if result.ok else ITEM_FAILED


def _progress_bars() -> AbstractContextManager[Callable[[Progress], None] | None]:
    if not sys.stderr.isatty():
        return nullcontext()
    from avpack.cli.bars import progress_bars

    return progress_bars()


def _options(given: Mapping[str, Any], progress: Callable[[Progress], None] | None) -> Options:
    fields = {name: name for name in _SAME_NAME} | _RENAMED
    values = {field: given[name] for name, field in fields.items() if given.get(name) is not None}
    names = {}
    for pair in given.get("name") or ():
        path, _, name = pair.rpartition("=")
        if not path or not name:
            raise AvpackError(f'--name {pair} is not understood. Write it as --name "FOLDER OR FILE=NAME".')
        names[path] = name
    return Options(**values, names=names, progress=progress, announce=_announce)


def _announce(announcement: Announcement) -> None:
    """Print a line with the time of day. Progress bars take over standard error, and would swallow the bell."""
    mark = "ATTENTION " if announcement.is_urgent else ""
    print(f"{time.strftime('%H:%M:%S')} {mark}{printable(announcement.text)}", file=sys.stderr, flush=True)
    if announcement.is_urgent and sys.__stderr__:
        print("\a", end="", file=sys.__stderr__, flush=True)
