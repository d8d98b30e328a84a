"""The `send` command: a DIP to AtoM, or an AIP to LOCKSS."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from avpack.archive.stores import open_store, require_outside, writing_to
from avpack.core.errors import AvpackError
from avpack.core.findings import Finding
from avpack.core.results import Result
from avpack.delivery.handoff_source import aips_named
from avpack.delivery.later_bans import require_latest_bans
from avpack.delivery.sending import send_to_atom, send_to_lockss
from avpack.handoff.atom import atom_at
from avpack.handoff.lockss import lockss_at
from avpack.handoff.server import checked_address
from avpack.storage.store import Store
from avpack.workers.arguments import command, path_of, unused_accepts
from avpack.workers.context import prepare
from avpack.workers.executors import run_tasks
from avpack.workers.item_result import finished
from avpack.workers.options import Location, Options
from avpack.workers.tasks import Task


@command
def send(
    aips: str | Sequence[str],
    store: Location,
    to: str,
    url: str,
    *,
    folder: Location | None = None,
    slug: str | None = None,
    provider: str | None = None,
    folder_url: str | None = None,
    again: bool = False,
    options: Options | None = None,
) -> Result:
    """Deposit each AIP, given by UUID, name or collection, with "atom" or "lockss", or see how that stands.

    `folder` is where the other system takes its files from. What is not given comes from the rules.
    """
    options = options or Options()
    findings: list[Finding] = []
    context = prepare(options, findings)
    rules = context.rules.handoff
    url = checked_address(url, "--url")
    opened = open_store(store)
    work: Callable[..., None]
    if to.lower() == "atom":
        _refuse_unused("AtoM", {"--provider": provider, "--folder-url": folder_url})
        shared = _folder(
            folder or rules.atom.folder, "AtoM's deposit folder, as this machine sees it", opened
        )
        work = partial(send_to_atom, atom_at(url, slug or "", rules.atom.slug, shared, rules.seconds))
    elif to.lower() == "lockss":
        _refuse_unused("LOCKSS", {"--slug": slug})
        shared = _folder(
            folder or rules.lockss.folder, "a folder that your web server serves to LOCKSS", opened
        )
        served = folder_url or rules.lockss.folder_url
        if not served:
            raise AvpackError(
                f"Give --folder-url: the address at which LOCKSS can fetch what is in {shared}."
            )
        served = checked_address(served, "--folder-url")
        work = partial(
            send_to_lockss, lockss_at(url, provider or rules.lockss.provider, shared, served, rules.seconds)
        )
    else:
        raise AvpackError(f"avpack cannot send to {to!r}. Use atom or lockss.")
    named = aips_named(opened, aips)
    if to.lower() == "atom":
        require_latest_bans(opened, named, context)
    tasks = [
        Task(stored.name, partial(work, opened, stored, context, again=again), weight=stored.unpacked_size)
        for stored in named
    ]
    with writing_to([opened], findings):
        results = run_tasks(tasks, options)
    return finished(results, [*findings, *unused_accepts(options, results)], server=url)


def _folder(given: Location, meaning: str, store: Store) -> Path:
    """Return the folder that --folder names, which must exist.

    It is never made: a share that is not mounted would become a folder that no server sees.
    """
    if not given:
        raise AvpackError(f"Give --folder: {meaning}.")
    folder = path_of(given)
    if not folder.is_dir():
        raise AvpackError(
            f"{folder} is not a folder. Check the path, and that its share is mounted.", file=folder
        )
    require_outside(store, folder)
    return folder


def _refuse_unused(system: str, given: dict[str, str | None]) -> None:
    for option, value in given.items():
        if value:
            raise AvpackError(f"{option} means nothing to {system}. Leave it out.")
