"""What file browsers and file servers leave in any folder that they are shown.

This is no rule, since `verify --repair` removes these files from stored bags: a rules file must not widen it.
"""

from avpack.core.names import matches

_FILES = (".DS_Store", "._*", ".localized", "Icon\r", "Thumbs.db", "ehthumbs.db", "desktop.ini")
_FOLDERS = ("__MACOSX", ".AppleDouble", "@eaDir")


def is_system_file(path: str) -> bool:
    """Whether a file has such a name, or lies in such a folder. `path` has forward slashes."""
    folder, _, name = path.rpartition("/")
    return matches(name, _FILES) or is_system_folder(folder)


def is_system_folder(path: str) -> bool:
    """Whether a folder has such a name, or lies in one that has."""
    return any(matches(name, _FOLDERS) for name in path.split("/"))
