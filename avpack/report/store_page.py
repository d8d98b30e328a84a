"""A store's index.html."""

from collections.abc import Iterable, Mapping

from avpack.core.text import byte_size
from avpack.report.pages import render
from avpack.storage.audit_log import Audited
from avpack.storage.index import Indexed
from avpack.storage.store import quads


def store_page(entries: Iterable[Indexed], audits: Mapping[str, Audited]) -> bytes:
    """The AIPs in order of name, with their total size, for someone who has only a browser."""
    ordered = sorted(entries, key=lambda entry: entry.name.lower())
    total = byte_size(sum(entry.size or 0 for entry in ordered))
    return render("store.html", entries=ordered, total=total, quads=quads, audits=audits)
