"""Turns a DIP into the tab-delimited list and files that CONTENTdm's Project Client imports."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from avpack.aip.mets.contents import Contents
from avpack.aip.mets.dublin_core import Fields, overlaid, read_description
from avpack.aip.originals import Original, originals_of
from avpack.core import files
from avpack.core.rules import Rules
from avpack.handoff.dip import Dip
from avpack.handoff.tables import as_text

LISTS = ("simple.txt", "compound.txt")
_UUID_LENGTH = 36  # a DIP names each file by the UUID of its original
_OWN_COLUMNS = ("AIP UUID", "file UUID", "Filename")


def write_import(
    dip: Dip, dip_folder: Path, contents: Contents, folder: Path, name: str, uuid: str, rules: Rules
) -> None:
    """Move the access copies of an AIP's DIP into `folder`, and write their list."""
    originals = {original.uuid: original for original in originals_of(contents)}
    names = [delivered.path.rpartition("/")[2] for delivered in dip.delivered]
    own = [_description(contents, originals.get(file_name[:_UUID_LENGTH])) for file_name in names]
    whole = overlaid((("dc:title", name),), dip.description)
    wanted = rules.handoff.contentdm.objects
    if wanted == "auto":
        # An AIP that nobody described still has its name for a title.
        only_files_described = any(own) and all(value == name for _, value in dip.description)
        wanted = "simple" if len(names) == 1 or only_files_described else "compound"

    rows = []
    if wanted == "compound":
        rows.append((whole, (uuid, "", "")))
    for delivered, file_name, fields in zip(dip.delivered, names, own, strict=True):
        inherited: Fields = (("dc:title", delivered.label),)
        if wanted == "simple":
            inherited = whole if len(names) == 1 else overlaid(whole, inherited)
        rows.append((overlaid(inherited, fields), (uuid, file_name[:_UUID_LENGTH], file_name)))
        files.publish(
            dip_folder / delivered.path, folder / ("scans" if wanted == "compound" else "") / file_name
        )
    files.write_bytes(folder / f"{wanted}.txt", _list(rows))


def _description(contents: Contents, original: Original | None) -> Fields:
    if original is None:
        return ()
    master = original.master
    div = contents.folder_div(master.path) if master.sequence else contents.item_div(original.first)
    return () if div is None else read_description(contents.mets, div)


def _list(rows: Sequence[tuple[Fields, Sequence[str]]]) -> bytes:
    """The title comes first and the file name last, as the Project Client expects."""
    cells = [_cells(fields) for fields, _ in rows]
    columns = list(dict.fromkeys(["title", *(column for row in cells for column in row)]))
    lines = [
        [*(row.get(column, "") for column in columns), *own]
        for row, (_, own) in zip(cells, rows, strict=True)
    ]
    # It knows no quoting, and takes a last line break for one more record.
    rows_as_text = ("\t".join(map(as_text, row)) for row in [[*columns, *_OWN_COLUMNS], *lines])
    return "\r\n".join(rows_as_text).encode()


def _cells(fields: Fields) -> dict[str, str]:
    """By bare element name. A cell holds no tab or line break, and no straight quotation mark."""
    values = defaultdict(list)
    for name, value in fields:
        if value.strip():
            values[name.rpartition(":")[2]].append(_curled(" ".join(value.split())))
    return {name: "; ".join(dict.fromkeys(texts)) for name, texts in values.items()}


def _curled(text: str) -> str:
    return re.sub(r'(^|(?<=[\s(]))"', "“", text).replace('"', "”")
