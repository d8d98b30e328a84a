"""Small events for the tests of corrections: tiny generated tapes, quick runs, and the review page's actions."""

import itertools
import json
from contextlib import closing, contextmanager
from pathlib import Path

import avpack
from avpack.catalog.event_folder import EventFolder
from avpack.catalog.settings import store_of
from avpack.reviewing.actions import Actions
from avpack.reviewing.views import EventView
from avpack.workers.context import prepare
from scripts import media
from tests.helpers import tree

SMITH, JONES = "SC0001_20190614_SMITH", "SC0001_20190614_JONES"
ONE, TWO, NEW = f"{SMITH}_VHS_01", f"{SMITH}_VHS_02", f"{JONES}_VHS_01"
_hues = itertools.count(1)


class SmallEvent:
    """A drive and an output folder in `home`."""

    def __init__(self, home, city="Chicago"):
        self.drive = home / f"drive-{city}" / city / "Fair"
        self.out = home / f"out-{city}"

    def capture(self, name, day="20190614", paper=None, held=False):
        """Put a tape like no other on the drive, and return its master's digest."""
        folder, hue = self.drive / day / name, next(_hues)
        picture = f"testsrc2=s=64x48:r=25:d=0.12,hue=h={hue}"
        master = media.ffv1(folder / f"{name}.mkv", picture, f"sine={300 + hue}:r=48000:d=0.12")
        if paper:
            (folder / f"{name}_release.pdf").write_text(f"%PDF-1.4\n{paper}\n")
        if held:
            (folder / f"{name}.md5").write_text(f"{'0' * 32}  {master.name}\n")
        return tree(media.at_rest(folder))[master.name]

    def run(self, store=None, replace=(), prune=False, **options):
        given = avpack.Options(**{"quick": True} | options)
        return avpack.run(self.drive, self.out, store=store, replace=replace, prune=prune, options=given)

    def withdraw(self, *names, **arguments):
        return avpack.withdraw(names, out=self.out, reason="Asked", **{"yes": True} | arguments)

    def reported(self):
        return {item["name"]: item for item in json.loads((self.out / "report.json").read_text())["items"]}

    @contextmanager
    def sitting(self):
        """Give a function that makes a decision on the page and waits for it, and the page's view."""
        event, options = EventFolder(self.out), avpack.Options(quick=True)
        store, context = store_of(event, None, []), prepare(options, [])
        with closing(Actions(event, store, context, options)) as actions:

            def decide(route, item, **fields):
                actions.act(route, {"item": item, **fields})
                actions.jobs.finish()

            yield decide, EventView(event, store, context)
        assert not actions.jobs.failures(), actions.jobs.failures()


def holds(digest, *folders):
    return any(digest in tree(folder).values() for folder in folders)


def mentions(text, *folders):
    """Return the files that have this text in them."""
    paths = (path for folder in folders for path in Path(folder).rglob("*") if path.is_file())
    return [path for path in paths if text.encode() in path.read_bytes()]


def stored(store):
    return {item.name: item for item in avpack.list_aips(store).items}


def messages(result):
    return " ".join(each.message for holder in (result, *result.items) for each in holder.findings)


def is_delivered(name, store, folder):
    (item,) = avpack.dip(name, store, folder).items
    return bool(item.details["dip"])
