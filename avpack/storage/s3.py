"""S3 operations that fsspec lacks: copies in parts, unfinished uploads, versions and archived objects."""

import errno
from collections.abc import Iterator
from contextlib import suppress
from math import ceil
from typing import Any

from avpack.core import activity

MOST_PARTS = 8000  # S3 takes 10,000, and compression can make a file grow
_COPY_PART = 128 << 20
_ARCHIVED = ("InvalidObjectState", "ObjectNotInActiveTierError")  # the answers to a read, and to a copy


def copy_ranges(size: int) -> list[range]:
    """Return the byte range of each part of a server-side copy."""
    part = max(_COPY_PART, ceil(size / MOST_PARTS))
    return [range(start, min(start + part, size)) for start in range(0, size, part)]


def says_archived(error: BaseException | None) -> bool:
    """Return whether an error, or one behind it, is S3's answer for an object that must first be restored."""
    while error is not None:
        response = getattr(error, "response", None)
        if isinstance(response, dict) and response.get("Error", {}).get("Code") in _ARCHIVED:
            return True
        error = error.__cause__
    return False


class Bucket:
    """A bucket, reached through s3fs. Paths begin with the bucket's name, as s3fs has them."""

    def __init__(self, file_system: Any, name: str) -> None:
        self._fs = file_system
        self._name = name

    def copy(self, source: str, target: str) -> None:
        """Copy on the server. Each part counts as progress, and is a point at which the task can stop."""
        size = self._fs.size(source)
        origin = {"Bucket": self._name, "Key": _key(source)}
        ranges = copy_ranges(size)
        if len(ranges) > 1:
            self._copy_parts(origin, target, ranges)
        else:
            self._call("copy_object", Key=_key(target), CopySource=origin)
            activity.advance(size)
        if self._fs.size(target) != size:
            raise OSError(errno.EIO, "the server's copy has another size")

    def abort_uploads(self, path: str) -> None:
        """Abort the unfinished uploads at or under a path.

        S3 keeps, and bills for, the parts of an upload whose sender was killed.
        """
        with suppress(PermissionError):
            for upload in self._call("list_multipart_uploads", Prefix=_key(path)).get("Uploads", ()):
                if _is_under(upload["Key"], path):
                    self._call("abort_multipart_upload", Key=upload["Key"], UploadId=upload["UploadId"])

    def delete_versions(self, path: str) -> None:
        """Delete what a versioned bucket still keeps of a removed file or folder."""
        pages = list(self._version_pages(path))
        # Markers go last: without its marker, an earlier version would be the current one again.
        for kind in ("Versions", "DeleteMarkers"):
            for page in pages:
                for version in page.get(kind, ()):
                    if _is_under(version["Key"], path):
                        self._call("delete_object", Key=version["Key"], VersionId=version["VersionId"])

    def _copy_parts(self, origin: dict[str, str], target: str, ranges: list[range]) -> None:
        self.abort_uploads(target)
        begun = self._call("create_multipart_upload", Key=_key(target))
        upload = {"Key": _key(target), "UploadId": begun["UploadId"]}
        try:
            parts = []
            for number, span in enumerate(ranges, 1):
                copied = self._call(
                    "upload_part_copy",
                    PartNumber=number,
                    CopySource=origin,
                    CopySourceRange=f"bytes={span.start}-{span.stop - 1}",
                    **upload,
                )
                parts.append({"PartNumber": number, "ETag": copied["CopyPartResult"]["ETag"]})
                activity.advance(len(span))
            self._call("complete_multipart_upload", MultipartUpload={"Parts": parts}, **upload)
        except BaseException:
            with suppress(Exception):  # if the network is gone, the next copy to this key aborts it
                self._call("abort_multipart_upload", **upload)
            raise

    def _version_pages(self, path: str) -> Iterator[dict[str, Any]]:
        after: dict[str, str] = {}
        while True:
            page = self._call("list_object_versions", Prefix=_key(path), **after)
            yield page
            if not page.get("IsTruncated"):
                return
            after = {"KeyMarker": page["NextKeyMarker"]}
            if page.get("NextVersionIdMarker"):
                after["VersionIdMarker"] = page["NextVersionIdMarker"]

    def _call(self, method: str, **arguments: Any) -> Any:
        return self._fs.call_s3(method, Bucket=self._name, **arguments)


def _key(path: str) -> str:
    return path.partition("/")[2]


def _is_under(key: str, path: str) -> bool:
    return key == _key(path) or key.startswith(f"{_key(path)}/")
