"""Chooses the backend that reaches a store's path or URL."""

import os
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from avpack.core import volumes
from avpack.storage.backend import Backend, LocalBackend


def backend_for(location: str | os.PathLike[str]) -> Backend:
    """Return the backend for a local folder, or for a remote one by fsspec, which is loaded only then."""
    text = os.fspath(location)
    if text.startswith("file://"):
        text = url2pathname(urlsplit(text).path)
    if "://" not in text:
        return LocalBackend(volumes.real_path(Path(text).expanduser()))
    from avpack.storage.remote import RemoteBackend

    return RemoteBackend(text)
