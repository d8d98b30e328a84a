"""What every command that writes to a store does before and after its items."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from avpack.core.errors import AvpackError, collecting
from avpack.core.findings import Code, Finding
from avpack.report.store_page import store_page
from avpack.storage.committing import recover
from avpack.storage.store import Store
from avpack.tools.locate import CLAMSCAN, FFMPEG, FFPROBE, Program
from avpack.workflow.job import Job
from avpack.workflow.options import Location


def open_store(location: Location) -> Store:
    """A store that exists, with whatever a killed command had committed to put in place."""
    store = Store(location).require()
    recover(store)
    return store


@contextmanager
def writing_to(stores: Sequence[Store], findings: list[Finding]) -> Iterator[None]:
    for store in stores:
        recover(store)
        store.entries()
    yield
    for store in stores:
        with collecting(findings, store.url):
            tidy(store)


def tidy(store: Store) -> None:
    recover(store, sweep=True)
    store.index.compact()
    store.backend.write("index.html", store_page(store.entries().values()), shared=True)
    store.remove_leftovers()


def reachable(urls: Iterable[str], findings: list[Finding]) -> list[Store]:
    """The replicas that a pointer names. One that is not connected must not be made anew in its place."""
    stores = []
    for url in urls:
        try:
            if not (store := Store(url)).exists():
                raise AvpackError("It is not connected.")
            stores.append(store)
        except (AvpackError, OSError):
            message = (
                f"The replica {url} cannot be reached, and still holds the earlier version. "
                "Once it is connected, `avpack verify STORE --replica REPLICA --repair` brings it up to date."
            )
            findings.append(Finding(Code.REPLICA_BEHIND, message, url))
    return stores


def required_programs(job: Job) -> list[Program]:
    """Refuses to start without them: an item would otherwise fail only after its long copy."""
    programs = [FFMPEG, FFPROBE, *([CLAMSCAN] if job.rules.processing.virus_scan else [])]
    for program in programs:
        program.path()
    return programs
