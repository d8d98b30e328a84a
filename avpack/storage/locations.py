"""From a store's path or URL to the backend that reaches it."""

import os
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from avpack.storage.backend import Backend, LocalBackend


def backend_for(location: str | os.PathLike[str]) -> Backend:
    """A local folder, or a remote one by fsspec, which is loaded only then."""
    text = os.fspath(location)
    if text.startswith("file://"):
        text = url2pathname(urlsplit(text).path)
    if "://" not in text:
        return LocalBackend(Path(text).expanduser().resolve())
    from avpack.storage.remote import RemoteBackend

    return RemoteBackend(text)
