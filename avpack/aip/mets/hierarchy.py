"""Keeps the Hierarchical structMap of an arranged AIP in step with its files. AtoM shows only what is in it."""

from collections.abc import Container

from avpack.aip.mets.contents import Contents
from avpack.aip.mets.document import M
from avpack.core import xml
from avpack.core.names import clean
from avpack.core.xml import Element

_SHOWN = ("original", "preservation")
_PAPERS = ("objects/metadata/", "objects/submissionDocumentation/")


class Hierarchy:
    """Make it before any file is deleted, and call `renew` after the last is added."""

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self._divs: dict[str, Element] = {}
        self._leaves: list[str] = []
        top = contents.mets.root.find(f"{M}structMap[@LABEL='Hierarchical']/{M}div")
        if top is None:
            return
        self._divs[""] = top
        # Its labels are names as they were typed, so only the files tell which div is which folder.
        paths = {file.element.get("ID"): file.path for file in contents.files}
        for pointer in top.iter(f"{M}fptr"):
            path = paths.get(pointer.get("FILEID"), "")
            self._leaves.append(path)
            for div in pointer.iterancestors(f"{M}div"):
                if div is top or path in self._divs:
                    break
                self._divs[path] = div
                path = path.rpartition("/")[0]

    def renew(self, added: Container[str]) -> None:
        """`added` holds the UUIDs of the new files and sequences. One that takes a file's path takes its level."""
        if not self._divs:
            return
        for file in self._contents.files:
            is_new = file.uuid in added or file.sequence in added
            if is_new and file.use in _SHOWN and not file.path.startswith(_PAPERS):
                xml.add(self._div(file.path), f"{M}fptr", FILEID=file.element.get("ID", ""))
        for leaf in self._leaves:
            self._prune(leaf)

    def _div(self, path: str) -> Element:
        if not path:
            return self._divs[""]
        folder, _, name = path.rpartition("/")
        parent = self._div(folder)
        if path not in self._divs:
            named = (div for div in parent.iterfind(f"{M}div") if clean(div.get("LABEL", "")) == name)
            found = next((div for div in named if div.find(f".//{M}fptr") is None), None)
            self._divs[path] = xml.add(parent, f"{M}div", LABEL=name) if found is None else found
        elif self._divs[path].getparent() is None:
            parent.append(self._divs[path])
        return self._divs[path]

    def _prune(self, leaf: str) -> None:
        """Take out the div of a deleted file, and each undescribed folder that this leaves empty."""
        path = leaf
        while "/" in path and (div := self._divs.get(path)) is not None:
            if len(div) or (path != leaf and (div.get("DMDID") or div.get("ADMID"))):
                return
            if (parent := div.getparent()) is not None:
                parent.remove(div)
            path = path.rpartition("/")[0]
