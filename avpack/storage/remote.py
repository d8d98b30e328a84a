"""A store at an fsspec URL, such as s3://bucket/prefix."""

import errno
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

import fsspec

from avpack.core import activity, log
from avpack.core.errors import ArchivedError, AvpackError
from avpack.core.events import new_uuid
from avpack.core.hashing import Writable
from avpack.storage.backend import Backend
from avpack.storage.s3 import MOST_PARTS, Bucket, says_archived

_PART = 16 << 20
_WORKING_FILES = ".avpack/"
_LIBRARIES = ("botocore", "aiobotocore", "aiohttp", "s3fs", "fsspec", "paramiko", "google", "azure")


class RemoteBackend(Backend):
    """A place at an fsspec URL. Failed transfers are tried again. S3 has no rename, so a move there is a copy."""

    attempts = 3

    def __init__(self, url: str) -> None:
        # A password stays out of pointers.
        self._shown = re.sub(r"(://[^/:@]*):[^/@]*@", r"\1@", url.rstrip("/"))
        self._is_s3 = url.startswith(("s3://", "s3a://"))
        try:
            options = {"use_listings_cache": False, "default_block_size": _PART} if self._is_s3 else {}
            self._fs, root = fsspec.core.url_to_fs(url, **options)
        except ImportError as error:
            step = "Run `pip install s3fs`." if self._is_s3 else f"{error}."
            raise AvpackError(
                f"The store {self._shown} needs a library that is not installed. {step}"
            ) from None
        except Exception as error:  # each file system fails in its own way
            raise AvpackError(f"The store {self._shown} cannot be opened: {error}. Check the URL.") from None
        self._root: str = root.rstrip("/")
        bucket = self._root.partition("/")[0]
        self._bucket = Bucket(self._fs, bucket) if self._is_s3 else None
        with self._talking(""):
            if self._is_s3 and not self._fs.exists(bucket):
                with suppress(FileNotFoundError, PermissionError):  # `exists` says no in an outage too
                    self._fs.call_s3("head_bucket", Bucket=bucket)
                message = (
                    f"The bucket {bucket} does not exist, or these credentials cannot see it. Check both."
                )
                raise AvpackError(message, file=self._shown)

    def url(self, path: str = "") -> str:
        """Return the full URL, without any password."""
        return f"{self._shown}/{path}" if path else self._shown

    def exists(self, path: str) -> bool:
        """Return whether a file or a folder is there."""
        with self._talking(path) as remote, suppress(FileNotFoundError):
            # fsspec's own `exists` takes any error for a no.
            return bool(self._fs.exists(remote) if self._is_s3 else self._fs.info(remote))
        return False

    def is_folder(self, path: str) -> bool:
        """Return whether a folder is there."""
        with self._talking(path) as remote:
            return bool(self._fs.isdir(remote))

    def size(self, path: str) -> int:
        """Return the size of one file, in bytes."""
        with self._talking(path) as remote:
            return int(self._fs.size(remote))

    def names(self, path: str) -> list[str]:
        """Return the sorted names in a folder; none, if there is no such folder."""
        with self._talking(path) as remote, suppress(FileNotFoundError):
            found = (name.rstrip("/") for name in self._fs.ls(remote, detail=False))
            return sorted(name.rpartition("/")[2] for name in found if name != remote)
        return []

    def tree(self, path: str) -> dict[str, int | None]:
        """Return the size of each file under a folder. Folders are not listed."""
        with self._talking(path) as remote:
            found: dict[str, Any] = self._fs.find(remote, detail=True)
        return {
            name[len(f"{remote}/") :]: info["size"]
            for name, info in found.items()
            if name != remote and info["type"] == "file"
        }

    def at_depth(self, tops: list[str], depth: int) -> Iterator[str]:
        """Yield the paths `depth` folders below these, from one listing of the whole store."""
        if not tops:
            return iter(())
        wanted = set(tops)
        cut = (path.split("/")[: depth + 1] for path in self.tree(""))
        return iter(dict.fromkeys("/".join(parts) for parts in cut if parts[0] in wanted))

    @contextmanager
    def open(self, path: str) -> Iterator[IO[bytes]]:
        """Open a file for reading."""
        with self._talking(path) as remote, self._fs.open(remote, "rb") as file:
            yield file

    @contextmanager
    def creating(self, path: str, size: int) -> Iterator[Writable]:
        """Open a new file for writing, and discard it after a failure. `size` sets the size of the parts on S3."""
        with self._talking(path) as remote:
            self._make_parent(remote)
            options = {"block_size": max(_PART, size // MOST_PARTS)} if self._is_s3 else {}
            file = self._fs.open(remote, "wb", **options)
            try:
                yield file
                file.close()
            except BaseException:
                with suppress(Exception):  # closing would publish the part that was written
                    file.discard()
                    file.closed = True
                raise

    def write(self, path: str, data: bytes, *, shared: bool = False) -> None:
        """Write a small file, so that no reader sees a part of it."""
        with self._talking(path) as remote:
            self._make_parent(remote)
            temporary = remote if self._is_s3 else f"{remote.rpartition('/')[0]}/.{new_uuid()}.partial"
            self._fs.pipe_file(temporary, data)
            if temporary != remote:
                self._fs.mv(temporary, remote)

    def move(self, source: str, target: str) -> None:
        """Move a file or a folder, file by file, so that a move that was cut short can be taken up again."""
        sizes = {f"/{path}": size or 0 for path, size in self.tree(source).items()}
        if not sizes and not self.is_folder(source):
            sizes = {"": self.size(source)}  # the source is itself a file
        activity.begin("Moving on the server", sum(sizes.values()))
        for path, size in sizes.items():
            with self._talking(source + path) as old:
                new = self._remote(target + path)
                if self._bucket:
                    self._bucket.copy(old, new)
                    self._fs.rm_file(old)
                else:
                    self._make_parent(new)
                    self._fs.mv(old, new)
                    activity.advance(size)
        self.remove(source)

    def remove(self, path: str) -> None:
        """Remove a file or a folder, if it is there.

        A versioned bucket keeps no version of avpack's work in progress, or it would hold each AIP twice.
        """
        with self._talking(path) as remote:
            for inside in self.tree(path):
                self._fs.rm_file(f"{remote}/{inside}")
            with suppress(FileNotFoundError):
                if self._bucket:
                    self._bucket.abort_uploads(remote)
                    self._fs.rm_file(remote)
                elif self._fs.exists(remote):
                    self._fs.rm(remote, recursive=True)
        if path.startswith(_WORKING_FILES):
            try:
                self._delete_versions(path)
            except OSError as error:  # not every key may, and not every provider has versions
                log.write(f"Earlier versions of {self.url(path)} were left: {error.strerror}")

    def erase(self, path: str) -> None:
        """Remove a file or a folder, and the earlier versions that a bucket keeps of it."""
        self.remove(path)
        self._delete_versions(path)

    def _delete_versions(self, path: str) -> None:
        if self._bucket:
            with self._talking(path) as remote:
                self._bucket.delete_versions(remote)

    def _remote(self, path: str) -> str:
        return f"{self._root}/{path}" if path else self._root

    def _make_parent(self, path: str) -> None:
        if not self._is_s3:
            self._fs.makedirs(path.rpartition("/")[0], exist_ok=True)

    @contextmanager
    def _talking(self, path: str) -> Iterator[str]:
        """Give the remote path, and turn the client library's errors into ordinary ones that name it."""
        try:
            yield self._remote(path)
        except ArchivedError:
            raise
        except OSError as error:
            if says_archived(error):
                raise ArchivedError(errno.EACCES, "it is archived", self.url(path)) from None
            error.strerror = error.strerror or str(error)
            error.filename = error.filename or self.url(path)
            raise
        except Exception as error:
            if type(error).__module__.partition(".")[0] not in _LIBRARIES:
                raise
            raise OSError(errno.EIO, str(error), self.url(path)) from None
