"""Buckets as archives set them up: with archive classes and versions. And journals that cannot be finished."""

import json
import random
from pathlib import Path

import pytest
import s3fs

import avpack
from avpack import Options
from avpack.storage import s3
from avpack.storage.store import Store, quads, token
from avpack.storage.transaction import Transaction
from tests.helpers import codes, done, flip, found, only, tree, write
from tests.storage.test_s3 import keys

TAR = Options(format="tar")  # one object, so few requests


@pytest.fixture
def url(bucket):
    return f"s3://{bucket}/aips"


@pytest.fixture
def archive(s3_client, bucket):
    """Sends the objects whose keys hold some text to Glacier, as a lifecycle rule does. Returns the way back."""

    def send(text):
        chosen = [key for key in keys(s3_client, bucket) if text in key and not key.endswith("index.html")]
        assert chosen
        for key in chosen:
            source = {"Bucket": bucket, "Key": key}
            s3_client.copy_object(Bucket=bucket, Key=key, CopySource=source, StorageClass="GLACIER")
        return lambda: [
            s3_client.restore_object(Bucket=bucket, Key=k, RestoreRequest={"Days": 1}) for k in chosen
        ]

    return send


def held(client, bucket):
    """The AIPs' own objects, each with its storage class."""
    listing = client.list_objects_v2(Bucket=bucket)["Contents"]
    own = ("aips/.avpack/index", "aips/audits", "aips/index.html")
    return {(o["Key"], o["ETag"], o["StorageClass"]) for o in listing if not o["Key"].startswith(own)}


def assert_not_checked(item):
    assert (item.status, codes(item)) == ("warning", {"not-checked"}), item.to_json()
    assert "restore" in found(item, "not-checked")[0].message


@pytest.mark.parametrize(
    ("packing", "archived"),
    [
        ("dir", "scan.bin"),
        ("dir", "/METS."),
        ("dir", "aips/"),
        ("7z-copy", ".7z"),
        ("tar", "pointer."),
    ],
)
def test_an_archived_aip_is_not_checked_and_not_repaired(
    transfer, tmp_path, s3_client, bucket, url, archive, packing, archived
):
    options = Options(format=packing, replicas=[tmp_path / "replica"])
    aip = done(avpack.ingest(transfer, url, options=options)).aip
    restore = archive(archived)
    before = held(s3_client, bucket)
    assert_not_checked(done(avpack.verify(aip.pointer)))
    assert_not_checked(done(avpack.verify(url, repair=True, options=options)))
    assert held(s3_client, bucket) == before and only(avpack.list_aips(url)).aip.uuid == aip.uuid
    if archived != "pointer.":
        item = only(avpack.extract("letters", url, tmp_path / "x"))
        assert (item.status, codes(item)) == ("failed", {"not-checked"}) and not tree(tmp_path / "x")
        assert not any(check.ran for check in only(avpack.verify(url)).checks if check.name == "bag")
    restore()
    assert done(avpack.verify(url, options=options)).status == "ok"


def test_a_store_with_everything_archived_still_takes_new_aips(transfer, tmp_path, url, archive):
    done(avpack.ingest(transfer, url))
    done(avpack.verify(url))
    archive("aips/")
    done(avpack.ingest(write(tmp_path / "diary", ["may.txt"]), url, options=TAR))
    result = avpack.verify(url, limit="5")
    assert {item.name: item.status for item in result.items} == {"diary": "ok", "letters": "warning"}
    assert only(avpack.reingest("letters", url)).status == "failed"


def test_damage_beside_an_archived_file_is_found_and_nothing_is_moved(
    transfer, tmp_path, s3_client, bucket, url, archive
):
    options = Options(replicas=[tmp_path / "replica"])
    done(avpack.ingest(transfer, url, options=options))
    restore = archive("scan.bin")
    s3_client.put_object(
        Bucket=bucket, Key=next(k for k in keys(s3_client, bucket) if "june" in k), Body=b"rot"
    )
    before = held(s3_client, bucket)
    assert codes(only(avpack.verify(url, repair=True, options=options))) == {
        "checksum-mismatch",
        "not-checked",
    }
    assert held(s3_client, bucket) == before
    restore()
    assert codes(done(avpack.verify(url, repair=True, options=options))) == {"repaired"}


def test_an_archived_replica_is_neither_a_source_nor_replaced(
    transfer, store, s3_client, bucket, url, archive
):
    options = Options(replicas=[url])
    aip = Path(done(avpack.ingest(transfer, store, options=options)).aip.path)
    archive("scan.bin")
    before = held(s3_client, bucket)
    assert_not_checked(done(avpack.verify(store, repair=True, options=options)))
    assert "not-checked" in codes(only(avpack.reingest("letters", store, delete="empty.txt")))
    flip(aip / "data/objects/scan.bin")
    assert "checksum-mismatch" in codes(only(avpack.verify(store, repair=True)))
    assert held(s3_client, bucket) == before and not (store / "damaged").exists()


def test_a_read_that_the_network_fails_is_no_damage(transfer, tmp_path, s3_client, bucket, url, monkeypatch):
    options = Options(replicas=[tmp_path / "replica"])
    done(avpack.ingest(transfer, url, options=options))
    before, real = held(s3_client, bucket), s3fs.S3File._fetch_range

    def unreliable(self, start, end):
        if self.key.endswith("scan.bin") and "staging" not in self.key:
            raise ConnectionResetError(104, "Connection reset by peer")
        return real(self, start, end)

    monkeypatch.setattr(s3fs.S3File, "_fetch_range", unreliable)
    assert codes(only(avpack.verify(url, repair=True, options=options))) == {"io-error"}
    assert held(s3_client, bucket) == before


def test_a_journal_that_cannot_be_finished_fails_only_its_own_aip(
    transfer, tmp_path, s3_client, bucket, url, archive
):
    """As the first release left a store, when it tried to move an archived file to damaged/."""
    aip = done(avpack.ingest(transfer, url)).aip
    done(avpack.ingest(write(tmp_path / "diary", ["may.txt"]), url, options=TAR))
    backend, staging = Store(url).backend, f".avpack/staging/{token('letters')}"
    name = aip.path.rpartition("/")[2]
    for path in backend.tree(f"{quads(aip.uuid)}/{name}"):
        backend.write(f"{staging}/aip/{path}", backend.read(f"{quads(aip.uuid)}/{name}/{path}"))
    backend.write(f"{staging}/pointer.xml", backend.read(aip.pointer.removeprefix(f"{url}/")))
    change = {"uuid": aip.uuid, "file_name": name, "staged": "aip", "replaces": name, "aside": "damaged/x"}
    backend.write(f"{staging}/journal.json", json.dumps(change).encode())
    restore = archive(f"{name}/data/objects/scan.bin")

    diary, letters = avpack.verify(url, repair=True).items
    assert (diary.status, codes(letters)) == ("ok", {"io-error"})
    assert "half made" in letters.findings[0].message and "restore" in letters.findings[0].message
    assert len(avpack.list_aips(url).items) == 2
    done(avpack.extract("diary", url, tmp_path / "x"))
    done(avpack.ingest(write(tmp_path / "album", ["1.txt"]), url, options=TAR))
    for result in (avpack.extract("letters", url, tmp_path / "x"), avpack.reingest("letters", url)):
        assert codes(only(result)) == {"io-error"}
    restore()
    assert {item.status for item in avpack.verify(url).items} == {"ok"}


@pytest.mark.parametrize("journal", ["{", "[]", '{"uuid": "x", "file_name": "y", "from_a_later_release": 1}'])
def test_a_journal_that_cannot_be_read(transfer, store, tmp_path, journal):
    done(avpack.ingest(transfer, store))
    write(
        store / ".avpack/staging", {f"{token(name)}/journal.json": journal for name in ("letters", "unborn")}
    )
    done(avpack.ingest(write(tmp_path / "diary", ["may.txt"]), store))
    result = avpack.verify(store, repair=True)
    assert [item.status for item in result.items] == ["ok", "failed"]
    assert [token("unborn") in finding.file for finding in result.findings] == [True]
    assert len(list(store.rglob("journal.json"))) == 2


def versions(client, bucket):
    listing = client.list_object_versions(Bucket=bucket)
    return [version["Key"] for version in (*listing.get("Versions", ()), *listing.get("DeleteMarkers", ()))]


@pytest.mark.parametrize("packing", ["dir", "tar"])
def test_a_versioned_bucket_keeps_an_aip_once(transfer, s3_client, bucket, url, packing):
    s3_client.put_bucket_versioning(Bucket=bucket, VersioningConfiguration={"Status": "Enabled"})
    aip = done(avpack.ingest(transfer, url, options=Options(format=packing))).aip
    assert sorted(versions(s3_client, bucket)) == keys(s3_client, bucket)

    done(avpack.reingest("letters", url))  # the version that this replaces is the bucket's to keep
    assert versions(s3_client, bucket).count(aip.pointer.split("/", 3)[3]) == 2
    assert not [key for key in versions(s3_client, bucket) if "staging" in key]
    Store(url).backend.erase(quads(aip.uuid))
    assert not [key for key in versions(s3_client, bucket) if aip.uuid in key]


@pytest.mark.parametrize("size", [1, 128 << 20, (128 << 20) + 1, 525 * 10**9, 5 << 40])
def test_a_copy_keeps_within_the_limits_of_s3(size):
    ranges = s3.copy_ranges(size)
    assert len(ranges) <= 10_000 and all(5 << 20 <= len(span) <= 5 << 30 for span in ranges[:-1])
    assert [0, *(span.stop for span in ranges)] == [*(span.start for span in ranges), size]


@pytest.fixture
def reel(tmp_path, monkeypatch):
    """A transfer that the server copies in three parts."""
    monkeypatch.setattr(s3, "_COPY_PART", 5 << 20)
    monkeypatch.setattr("avpack.core.activity._REPORT_EVERY", 0)
    return write(tmp_path / "reel", {"reel.bin": random.Random(1).randbytes(11 << 20)})


def test_a_copy_on_the_server_shows_progress(reel, url):
    seen = []
    done(avpack.ingest(reel, url, options=Options(format="tar", progress=seen.append)))
    moving = [progress for progress in seen if progress.step == "Moving on the server"]
    assert [progress.done for progress in moving] == [0, 5 << 20, 10 << 20, moving[0].total]
    done(avpack.verify(url))


@pytest.mark.parametrize("abort_gets_through", [True, False])
def test_a_copy_that_is_cut_short_leaves_no_upload(
    reel, s3_client, bucket, url, monkeypatch, abort_gets_through
):
    real = s3.Bucket._call

    def unreliable(self, method, **arguments):
        if arguments.get("PartNumber") == 2 or (method.startswith("abort") and not abort_gets_through):
            raise ConnectionResetError(104, "Connection reset by peer")
        return real(self, method, **arguments)

    with monkeypatch.context() as patch:
        patch.setattr(s3.Bucket, "_call", unreliable)
        assert codes(only(avpack.ingest(reel, url, options=Options(format="tar")))) == {"io-error"}
    assert bool(s3_client.list_multipart_uploads(Bucket=bucket).get("Uploads")) != abort_gets_through
    assert done(avpack.verify(url)).status == "ok"
    assert not s3_client.list_multipart_uploads(Bucket=bucket).get("Uploads")
    assert not Transaction(Store(url), token("reel")).is_pending()
