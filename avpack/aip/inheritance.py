"""The rights that an original gets when it is added to a stored AIP. No ban is lost on the way."""

from collections.abc import Iterable, Sequence
from functools import cached_property

from avpack.aip.mets.contents import Contents, MetsFile
from avpack.aip.mets.document import M, current
from avpack.aip.mets.rights import Grant, add_rights, inherit_rights, written_in
from avpack.aip.mets.statements import statements_in
from avpack.core.findings import Code, Finding
from avpack.core.names import folded
from avpack.core.text import some
from avpack.core.xml import Element


class Inheritance:
    """What one re-ingest has deleted and unpacked, from which its new originals take their rights."""

    def __init__(self, contents: Contents) -> None:
        self.is_recapture = False
        """The new originals stand for all the deleted ones, however the tape is now divided."""
        self.archives: dict[str, Element] = {}
        """The amdSec of the archive that a new file came out of, by that file's UUID."""
        self._contents = contents
        self._deleted: dict[str, Element] = {}
        self._deleted_originals: dict[Element, None] = {}

    def note_deleted(self, file: MetsFile, sha256: str) -> None:
        """A new original with a deleted one's path or content takes its place."""
        if file.amd is not None and file.use == "original":
            self._deleted |= dict.fromkeys((folded(file.path), sha256), file.amd)
            self._deleted_originals[file.amd] = None

    def hand_on(self, new: Sequence[MetsFile]) -> None:
        """Give each the rights of its archive, or of the file that it replaces, or that all others share."""
        mets, earlier = self._contents.mets, self._others(new)
        if not earlier:  # with no original left, what covered the deleted ones still covers the package
            # Those that went before this version may lack a later ban.
            sections = list(self._deleted_originals) or mets.root.findall(f"{M}amdSec")
            earlier = [amd for amd in sections if current(amd, "rightsMD")]
        succeeded = {self._deleted.get(key) for file in new for key in _keys(file)}
        for file in new:
            assert file.amd is not None
            uuid = file.sequence or file.uuid
            found = (self.archives.get(uuid), *map(self._deleted.get, _keys(file)))
            own = [amd for amd in found if amd is not None]
            inherit_rights(mets, file.amd, uuid, own[:1] or earlier)
            forebears = own or [self._ever_deleted[key] for key in _keys(file) if key in self._ever_deleted]
            if self.is_recapture:  # a part that has no successor may now be inside any other
                forebears = [
                    *forebears,
                    *(amd for amd in self._deleted_originals if not own or amd not in succeeded),
                ]
            lacking = _bans(forebears) - _bans([file.amd])
            statements = (each for amd in forebears for each in statements_in(amd))
            add_rights(mets, file.amd, uuid, [each for each in statements if each.grant() in lacking])

    def unbanned(self, new: Sequence[MetsFile]) -> list[Finding]:
        """Return a warning if added originals are free of a ban that some of the others have."""
        bans = _bans(self._others(new)) if new and not self.is_recapture else set()
        free = [f.name for f in new if bans - _bans([f.amd]) and (f.sequence or f.uuid) not in self.archives]
        message = (
            f"Some of this AIP's originals have a ban, and {some(free)} did not get it. "
            "If it should hold there too, give it with --rights."
        )
        return [Finding(Code.RIGHTS_UNCLEAR, message)] if free else []

    @cached_property
    def _ever_deleted(self) -> dict[str, Element]:
        files = self._contents.deleted_files()
        return {key: file.amd for file in files if file.amd is not None for key in _keys(file)}

    def _others(self, new: Sequence[MetsFile]) -> list[Element]:
        own = {file.amd for file in new}
        sections = dict.fromkeys(file.amd for file in self._contents.files if file.use == "original")
        return [amd for amd in sections if amd is not None and amd not in own]


def _keys(file: MetsFile) -> list[str]:
    return list(filter(None, (folded(file.path), file.digests().get("sha256"))))


def _bans(sections: Iterable[Element | None]) -> set[Grant]:
    written = (each for amd in sections if amd is not None for each in written_in(current(amd, "rightsMD")))
    return {each.grant for each in written if each.grant.is_ban}
