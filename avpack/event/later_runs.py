"""What each step of a later run asks, so that it undoes no correction."""

from collections.abc import Collection

from avpack.aip.sip.model import Sip
from avpack.capture.plan import PlannedItem
from avpack.catalog.captures import Captures
from avpack.catalog.event_folder import PACKAGES, EventFolder
from avpack.catalog.memory import Fate, Memory, content_of_aip
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.ingestion.replacement import set_package_aside
from avpack.package.folder import open_package
from avpack.storage.store import Store
from avpack.workers.item_result import ItemBuilder


def corrected_since(item: PlannedItem, event: EventFolder) -> Fate:
    """A review may rename or withdraw an item between a run's plan and the item's turn."""
    memory = Memory(event, None)
    if not memory.knows(item.name) or (event.path / PACKAGES / item.target).exists():
        return Fate(item.name)
    content = Captures(event, may_read=False).content(item)
    return memory.fate_of(item.name, content) if content else Fate(item.name)


def make_way(item: PlannedItem, event: EventFolder, store: Store, result: ItemBuilder) -> set[str]:
    """Set the package of a superseded capture aside. Returns the content of each capture that this one replaces."""
    memory = Memory(event, store)
    if not memory.knows(item.name):
        return set()
    folder = event.path / PACKAGES / item.target
    if memory.withdrawn_as(item.name) and not folder.exists() and not store.named(item.name):
        raise withdrawn_name(item.name)
    content = Captures(event, may_read=True).content(item) or ""
    superseded = memory.superseded(item.name, content)
    if folder.exists() and (package := open_package(folder)).record.content in superseded:
        result.findings.append(set_package_aside(event, package))
    return superseded


def name_in_store(
    sip: Sip, fingerprint: str, store: Store, superseded: Collection[str], result: ItemBuilder
) -> str | None:
    """What the store now calls this content; None, with a note, for one that was withdrawn or superseded."""
    fate = Memory(None, store).fate_of(sip.name, fingerprint.partition(":")[0])
    if fate.ended_by and fate.ended_by.successor not in superseded:  # else --replace has gone back to it
        result.findings[:] = [fate.note(result.package or result.source)]
        return None
    content = fingerprint.partition(":")[0]
    for name in sip.properties.former_names.split() if not store.named(fate.name) else ():
        if any(content_of_aip(stored.indexed()) == content for stored in store.named(name)):
            message = (
                f"{store.url} still has {sip.name} as {name}. Correct it there too: "
                f"`avpack rename {name} {sip.name} --store STORE`."
            )
            result.findings.append(Finding(Code.NOT_APPLIED, message))
            return name
    return fate.name


def withdrawn_name(name: str) -> AvpackError:
    """Another capture of a withdrawn tape must not slip in, and nor must another family's tape be passed over."""
    message = (
        f"An item called {name} was withdrawn, and this is other content of that name. Nothing was copied. "
        "If it is the same tape, take it off the drive. If it is another, or is now wanted, name it with --name."
    )
    return AvpackError(message, Code.NAME_CLASH)
