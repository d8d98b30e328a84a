"""What an output folder remembers beside its packages: its store and rules, names that were given, and corrections."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from avpack.core import corrections, files
from avpack.core.corrections import Correction
from avpack.core.errors import AvpackError
from avpack.core.events import new_uuid
from avpack.core.findings import Code
from avpack.core.names import clean, folded
from avpack.package.folder import record_file
from avpack.storage.store import Store
from avpack.workers.options import Location, Options

PACKAGES = "packages"
REPLACED = "replaced"
CORRECTIONS = "corrections"
_SETTINGS = ".avpack/event.json"


@dataclass(frozen=True)
class Settings:
    """Those of the last run, which `report`, `review`, `rename` and `withdraw` go on with."""

    store: str = ""
    """Empty for OUT/store, so that the folder can be moved."""
    rules: str = ""
    other_stores: tuple[str, ...] = ()
    """Those of earlier runs, in which a withdrawal must look too."""
    metadata: str = ""
    rights: str = ""
    format: str = ""
    encrypt: str = ""
    replicas: tuple[str, ...] = ()
    names: dict[str, str] = field(default_factory=dict)
    """What --name has given, by the path of the source."""
    format_version: int = 1


@dataclass(frozen=True)
class EventFolder:
    """The OUT of one or more runs."""

    path: Path

    def require(self) -> "EventFolder":
        """This folder, or an error if no run has written to it."""
        if not (self.path / PACKAGES).is_dir() and not (self.path / "report.json").exists():
            raise AvpackError(
                f"{self.path} is not the output of a run. Give the folder that --out named.", file=self.path
            )
        return self

    def settings(self) -> Settings:
        """The usual ones, where none are noted."""
        path = self.path / _SETTINGS
        try:
            return TypeAdapter(Settings).validate_json(path.read_bytes())
        except FileNotFoundError:
            return Settings(store=self._reported_store())
        except ValidationError:
            raise AvpackError(
                f"{path} is damaged. Remove it, and run again.", Code.INVALID_PACKAGE, path
            ) from None

    def _reported_store(self) -> str:
        """The first release named its store only in the report."""
        with suppress(OSError, ValueError, LookupError, TypeError):
            if not (self.path / "store").is_dir():
                url = str(json.loads((self.path / "report.json").read_bytes())["places"]["store"])
                return "" if url == str(self.path / "store") else url
        return ""

    def remember(self, stores: Sequence[Store], options: Options, names: dict[str, str]) -> None:
        """Note a run's settings, if they differ from the last. `stores` are its store and then its replicas."""
        known = self.settings()
        store = "" if stores[0].backend.local() == self.path / "store" else stores[0].url
        earlier = (*known.other_stores, known.store)
        # An option that is left out once is not forgotten, or a later acceptance would be stored without it.
        settings = Settings(
            store=store,
            rules=_resolved(options.rules),
            other_stores=tuple(url for url in dict.fromkeys(earlier) if url not in ("", store)),
            metadata=_resolved(options.metadata) or known.metadata,
            rights=_resolved(options.rights) or known.rights,
            format=options.format or known.format,
            encrypt=options.encrypt or known.encrypt,
            replicas=tuple(dict.fromkeys((*known.replicas, *(each.url for each in stores[1:])))),
            names=known.names | names,
        )
        if settings != known or (store and not (self.path / _SETTINGS).exists()):
            files.write_whole(self.path / _SETTINGS, json.dumps(asdict(settings), indent=1).encode())

    def store(self, given: Location | None = None) -> Store:
        """The one that was given, or else the last run's. It may not exist, or not be connected."""
        return Store(given or self.settings().store or self.path / "store")

    def with_rules(self, options: Options) -> Options:
        """The options, with the last run's rules if they name none and that file is still there."""
        rules = self.settings().rules
        return (
            replace(options, rules=rules) if not options.rules and rules and Path(rules).exists() else options
        )

    def storing_options(self, options: Options) -> Options:
        """The options, with the runs' sheets and way of storing, for an item that is stored later."""
        known = self.settings()
        return replace(
            options,
            metadata=known.metadata or None,
            rights=known.rights or None,
            format=known.format or None,
            encrypt=known.encrypt or None,
        )

    def stores(self) -> list[Store]:
        """Every store that its runs have used."""
        own = [Store(self.path / "store")] if (self.path / "store").is_dir() else []
        urls = filter(None, (self.settings().store, *self.settings().other_stores))
        return [*own, *map(Store, urls)]

    def package_folders(self) -> list[Path]:
        """Of all its items, without reading any."""
        return [
            path
            for path in sorted((self.path / PACKAGES).glob("[!.]*/[!.]*/[!.]*/[!.]*"))
            if record_file(path)
        ]

    def package_folder(self, *names: str) -> Path | None:
        """Of the item with one of these names."""
        wanted = {folded(clean(name)) for name in names}
        folders = (self.path / PACKAGES).glob("[!.]*/[!.]*/[!.]*/[!.]*")
        return next(
            (path for path in sorted(folders) if folded(path.name) in wanted and record_file(path)), None
        )

    def corrections(self) -> list[Correction]:
        """Oldest first."""
        paths = sorted((self.path / CORRECTIONS).glob("[!.]*.json"))
        return [each for path in paths for each in corrections.from_bytes(path.read_bytes(), str(path))]

    def count_corrections(self) -> int:
        """A number that grows with each correction, and costs no reading."""
        return len(list((self.path / CORRECTIONS).glob("[!.]*.json")))

    def add_corrections(self, made: list[Correction]) -> None:
        """A new file each time, so that two commands need no lock between them."""
        if made:
            stamp = made[0].time[: len("YYYY-MM-DDThh:mm:ss.mmm")].replace(":", "")
            path = self.path / CORRECTIONS / f"{stamp}Z-{made[0].kind}-{new_uuid()[:8]}.json"
            files.write_whole(path, corrections.to_bytes(made), shared=True)


def _resolved(path: Location | None) -> str:
    return str(Path(path).expanduser().resolve()) if path else ""
