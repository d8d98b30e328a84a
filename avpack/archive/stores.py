"""Opens, checks and tidies a store, before and after the items of a command that writes to it."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from avpack.core import volumes
from avpack.core.errors import ArchivedError, AvpackError, collecting
from avpack.core.findings import Code, Finding
from avpack.report.store_page import store_page
from avpack.storage import audit_log, old_summaries
from avpack.storage.store import SET_ASIDE, Store, connected
from avpack.storage.transaction import recover
from avpack.workers.options import Location


def open_store(location: Location) -> Store:
    """Return a store that exists, after finishing whatever a killed command had committed to."""
    store = Store(location).require()
    recover(store)
    return store


@contextmanager
def writing_to(stores: Sequence[Store], findings: list[Finding]) -> Iterator[None]:
    """Finish what killed commands left before the block, and renew each index and page after it."""
    for store in stores:
        recover(store)
        store.entries()
    yield
    for store in stores:
        with collecting(findings, store.url):
            tidy(store)


def tidy(store: Store) -> None:
    """Clear the staging folder, compact the index, and write index.html."""
    recover(store, sweep=True)
    with suppress(ArchivedError):
        store.index.compact()
    entries = old_summaries.completed(store, store.entries().values(), may_read=False)
    store.backend.write("index.html", store_page(entries, audit_log.last_audits(store, entries)), shared=True)
    store.remove_leftovers()


def reachable(urls: Iterable[str], findings: list[Finding]) -> list[Store]:
    """Return the replicas at these URLs that are connected, and warn of the others, which must not be made anew."""
    stores = []
    for url in urls:
        if store := connected(url):
            stores.append(store)
            continue
        message = (
            f"The replica {url} cannot be reached, and still holds the earlier version. Once it is connected, "
            "the event's next run brings it up to date, as does `avpack verify STORE --replica REPLICA --repair`."
        )
        findings.append(Finding(Code.REPLICA_BEHIND, message, url))
    return stores


def local_roots(stores: Iterable[Store]) -> list[Path]:
    """Return the folders of the stores that are on this machine."""
    roots = [store.backend.local() for store in stores]
    return [root for root in roots if root]


def require_stores_apart(stores: Sequence[Store], sources: Iterable[Path]) -> None:
    """Refuse a store or replica that overlaps a source, or one of the others."""
    taken = list(sources)
    for place, store in enumerate(stores):
        if root := store.backend.local():
            volumes.require_apart(taken, root, "replica" if place else "store")
            taken.append(root)
            continue
        for other in stores[:place]:
            if f"{store.url}/".startswith(f"{other.url}/") or f"{other.url}/".startswith(f"{store.url}/"):
                raise AvpackError(
                    f"The replica {store.url} overlaps another store. Choose a place of its own."
                )


def require_outside(store: Store, folder: Path) -> None:
    """Refuse an output folder inside the store."""
    root = store.backend.local()
    if root and volumes.is_inside(folder, root):
        raise AvpackError(f"{folder} is inside the store. Choose a folder elsewhere.", file=folder)
    volumes.require_apart([], folder, "output folder")


def copies_set_aside(stores: Iterable[Store], uuid: str) -> Iterator[Finding]:
    """Yield a warning for each earlier copy of an AIP, which a deletion or an encryption does not reach."""
    for store in stores:
        for folder in SET_ASIDE:
            if store.backend.exists(f"{folder}/{uuid}"):
                url = store.backend.url(f"{folder}/{uuid}")
                message = (
                    f"A copy that was set aside still has the files as they were: {url}. "
                    "Remove it if they must not stay."
                )
                yield Finding(Code.NOT_APPLIED, message, url)
