"""The files in a transfer's metadata folder that speak of its objects, other than sheets and checksum lists."""

import json
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from avpack.aip.mets import premis
from avpack.aip.mets.pointer import UUID
from avpack.aip.mets.premis import Agent, ForeignEvent
from avpack.aip.sheets.matches import WHOLE, spellings
from avpack.aip.sheets.rows import SheetReader, SheetRow
from avpack.aip.sip.model import Sip, SipFile
from avpack.core import xml
from avpack.core.errors import AvpackError
from avpack.core.events import new_uuid
from avpack.core.findings import Code, Finding
from avpack.core.names import folded
from avpack.core.sheets import Row, Sheet
from avpack.core.text import counted, some
from avpack.core.text_encoding import as_unicode, read_limited
from avpack.core.xml import Element

_PATH_KEYS = ("filename", "parts")


class _JsonReader(SheetReader):
    """Takes metadata.json for a metadata.csv, with a row for each entry and a column for each value."""

    def read(
        self,
        path: Path,
        findings: list[Finding],
        is_header: Callable[[tuple[str, ...]], bool] | None = None,
        expected: str = "",
    ) -> list[Sheet]:
        entries = []
        widths = {"filename": 1}
        for number, entry in enumerate(_json_entries(path, self.rules.limits.log_megabytes), 1):
            values = {}
            for key, value in entry.items():
                column = "filename" if key.strip().lower() in _PATH_KEYS else key.strip()
                values[column] = _cells(value, f"{path}, entry {number}, {key}")
                widths[column] = max(widths.get(column, 1), len(values[column]))
            if len(values.get("filename", ())) != 1:
                raise AvpackError(f'{path}, entry {number}: it needs one "filename". Correct it.', file=path)
            entries.append(values)
        rows = []
        for number, values in enumerate(entries, 1):
            cells: list[str] = []
            for column, width in widths.items():
                cells += (values.get(column, []) + [""] * width)[:width]
            rows.append(Row(number, tuple(cells)))
        header = tuple(column for column, width in widths.items() for _ in range(width))
        return [Sheet(path, header, tuple(rows))]


def json_descriptions(path: Path, reader: SheetReader, findings: list[Finding]) -> list[SheetRow]:
    """The rows of a metadata.json: a list of objects with the keys of metadata.csv."""
    return _JsonReader(reader.rules, reader.encoding, reader.date_order).descriptions(path, findings)


def read_identifiers(path: Path, megabytes: float) -> list[tuple[str, str, str]]:
    """From an identifiers.json: the path, type and value of each identifier."""
    found = []
    for number, entry in enumerate(_json_entries(path, megabytes), 1):
        try:
            for identifier in entry["identifiers"]:
                kind = identifier["identifierType"].strip()
                value = str(identifier["identifier"] or "").strip()
                if not kind or not value:
                    raise ValueError
                found.append((entry["file"].strip(), kind, value))
        except (LookupError, TypeError, AttributeError, ValueError):
            raise AvpackError(
                f'{path}, entry {number}: it needs a "file", and "identifiers" that each have an '
                '"identifier" and an "identifierType". Correct it.',
                file=path,
            ) from None
    return found


def read_events(path: Path, megabytes: float, findings: list[Finding]) -> list[tuple[str, ForeignEvent]]:
    """From a premis.xml: each event with its agents, after the original name of each object it is about."""
    root = xml.parse(read_limited(path, megabytes), str(path), Code.REFUSED)
    if xml.local_name(root) != "premis":
        raise AvpackError(f"{path} is not a PREMIS document. Correct it, or give it another name.", file=path)
    names: dict[str, str] = {}
    objects_of: dict[str, list[str]] = {}
    for element in root.iterfind("{*}object"):
        name = xml.text_of(element, "{*}originalName")
        names |= dict.fromkeys(_values(element, "objectIdentifier"), name)
        for identifier in _values(element, "linkingEventIdentifier"):
            objects_of.setdefault(identifier, []).append(name)
    agents = {}
    agents_of: dict[str, list[Agent]] = {}
    for element in root.iterfind("{*}agent"):
        agent = premis.read_agent(element)
        agents[agent.identifier] = agent
        for identifier in _values(element, "linkingEventIdentifier"):
            agents_of.setdefault(identifier, []).append(agent)
    found = []
    for element in root.iterfind("{*}event"):
        event = premis.read_event(element)
        linked = [names.get(value, "") for value in _values(element, "linkingObjectIdentifier")]
        about = [name for name in dict.fromkeys([*linked, *objects_of.get(event.uuid, ())]) if name]
        if not (about and event.type and event.time):
            message = (
                f"The event {event.uuid} in {path.name} lacks a type, a date or an object with an originalName, "
                "so it is not in the METS. Correct it."
            )
            findings.append(Finding(Code.UNMATCHED_ROW, message, str(path)))
            continue
        links = map(premis.read_agent, element.iterfind("{*}linkingAgentIdentifier"))
        involved = [*(agents.get(link.identifier, link) for link in links), *agents_of.get(event.uuid, ())]
        foreign = ForeignEvent(**vars(event), agents=tuple(dict.fromkeys(involved)))
        for place, name in enumerate(about):
            # In the METS each file has events of its own, and each is known by a UUID.
            keeps_identifier = place == 0 and UUID.fullmatch(event.uuid.lower())
            found.append((name, foreign if keeps_identifier else replace(foreign, uuid=new_uuid())))
    return found


def attach(sip: Sip, identifiers: list[tuple[str, str, str]], events: list[tuple[str, ForeignEvent]]) -> None:
    """Give the files and folders what identifiers.json and premis.xml say of them."""
    if not identifiers and not events:
        return
    files = [file for member in sip.members for file in member.files()]
    holders: dict[str, SipFile] = {file.path: member for member in sip.members for file in member.files()}
    by_path = {file.path: file for file in files}
    exact = spellings((file.origin or file.path, file.path) for file in files) | {WHOLE: [WHOLE]}
    loose = {folded(spelling): paths for spelling, paths in exact.items()}

    def path_of(name: str, side_file: str, known: Collection[str] | None = None) -> str | None:
        name = name.rpartition("Directory%")[2].replace("\\", "/").removeprefix("./").strip("/")
        for spelling in (name, f"objects/{name}".rstrip("/")):
            paths = exact.get(spelling) or loose.get(folded(spelling))
            if paths and (known is None or paths[0] in known):
                return paths[0]
        message = f"{side_file} names {name}, which is not among the objects. Check the spelling."
        sip.findings.append(Finding(Code.UNMATCHED_ROW, message))
        return None

    for name, kind, value in identifiers:
        path = path_of(name, "identifiers.json")
        if path in by_path:
            by_path[path].identifiers += ((kind, value),)
        elif path:
            sip.identifiers.setdefault(path, []).append((kind, value))
    for name, event in reversed(events):  # they happened before any of ours
        if path := path_of(name, "premis.xml", holders):
            holders[path].events.insert(0, event)


def kept_unread(sip: Sip, read: Collection[Path]) -> Iterator[Finding]:
    """A note for each side file that is only kept. Logs and the like, in folders of their own, share one."""
    deeper = []
    for file in sip.members:
        origin = file.origin or ""
        if file.use != "metadata" or file.content in read or origin.startswith(("metadata/bag/", "objects/")):
            continue
        if "/" in origin.lower().removeprefix("metadata/"):
            deeper.append(origin)
        else:
            message = f"{origin} is kept in the AIP, but avpack did not read it: nothing in it was applied."
            yield Finding(Code.KEPT_UNREAD, message, str(file.content))
    if deeper:
        message = f"Kept in the AIP, but not read: {counted(len(deeper), 'side file')} ({some(deeper, 20)})."
        yield Finding(Code.KEPT_UNREAD, message, count=len(deeper))


def _values(element: Element, name: str) -> list[str]:
    return [(value.text or "").strip() for value in element.iterfind(f"{{*}}{name}/{{*}}{name}Value")]


def _json_entries(path: Path, megabytes: float) -> list[Mapping[str, Any]]:
    text = as_unicode(read_limited(path, megabytes))
    if text is None:
        raise AvpackError(f"{path} is not in UTF-8, as JSON must be. Save it as UTF-8.", file=path)
    try:
        entries = json.loads(text.removeprefix("\ufeff"), parse_float=str, parse_int=str)
    except (ValueError, RecursionError) as error:
        raise AvpackError(f"{path} is not valid JSON ({error}). Correct it.", file=path) from None
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise AvpackError(
            f"{path} is not a list of objects, as Archivematica has it. Correct it, or give it another name.",
            file=path,
        )
    return entries


def _cells(value: object, place: str) -> list[str]:
    cells = []
    for each in value if isinstance(value, list) else [value]:
        if isinstance(each, list | dict):
            raise AvpackError(f"{place}: a value is text or a list of texts, and this is nested. Correct it.")
        if each is not None:
            cells.append(each.strip() if isinstance(each, str) else json.dumps(each))
    return cells
