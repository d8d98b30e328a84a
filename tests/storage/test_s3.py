"""A store on an S3 server that the tests start on loopback."""

import random
import subprocess
import sys
from pathlib import Path

import pytest
import s3fs
from lxml import etree

import avpack
from avpack import Options
from tests.helpers import assert_valid_aip, codes, done, flip, only, tree, write, xpath


def keys(client, bucket):
    return [entry["Key"] for entry in client.list_objects_v2(Bucket=bucket).get("Contents", ())]


@pytest.mark.parametrize("packing", ["dir", "tar.gz", "7z-copy"])
def test_store_list_verify_extract_repair_and_reingest(transfer, tmp_path, s3_client, bucket, packing):
    url, options = f"s3://{bucket}/aips", Options(format=packing, replicas=[tmp_path / "replica"])
    item = done(avpack.ingest(transfer, url, options=options))
    pointer = s3_client.get_object(Bucket=bucket, Key=item.aip.pointer.split("/", 3)[3])["Body"].read()
    (location,) = xpath(etree.fromstring(pointer), "//m:FLocat")
    assert (xpath(location, "@x:href"), location.get("LOCTYPE")) == ([item.aip.path], "URL")
    assert item.aip.path.startswith(url) and only(avpack.list_aips(url, "letters")).aip == item.aip
    assert done(avpack.ingest(transfer, url, options=options)).aip == item.aip
    assert avpack.verify([url, item.aip.pointer]).ok

    victim = next(key for key in keys(s3_client, bucket) if key.endswith(("scan.bin", ".tar.gz", ".7z")))
    s3_client.put_object(Bucket=bucket, Key=victim, Body=b"rot")
    assert "checksum-mismatch" in codes(only(avpack.verify(url)))
    assert codes(done(avpack.verify(url, repair=True, options=options))) == {"repaired"}

    done(avpack.reingest("letters", url, type="partial", delete="empty.txt", out=tmp_path / "dips"))
    extracted = done(avpack.extract("letters", url, tmp_path / "x")).details["extracted"]
    assert_valid_aip(extracted)
    assert {"scan.bin", "june.txt", "empty.txt"} & {Path(path).name for path in tree(extracted)} == {
        "scan.bin",
        "june.txt",
    }
    assert done(avpack.verify(url, options=options)).status == "ok"
    left = keys(s3_client, bucket)
    assert (
        "aips/index.html" in left
        and any("/damaged/" in key for key in left)
        and not any("staging" in key for key in left)
    )


def test_an_encrypted_replica_on_s3_repairs_a_folder(transfer, store, bucket, gpg_homes, monkeypatch):
    monkeypatch.setenv("GNUPGHOME", gpg_homes[1])
    item = done(
        avpack.ingest(transfer, store, options=Options(encrypt=gpg_homes[2], replicas=[f"s3://{bucket}"]))
    )
    sound = Path(item.aip.path).read_bytes()
    flip(item.aip.path)
    assert avpack.verify(store, repair=True).ok and Path(item.aip.path).read_bytes() == sound


@pytest.fixture
def large(tmp_path):
    return write(tmp_path / "large", {"reel.bin": random.Random(1).randbytes(36 << 20)})


@pytest.mark.parametrize("failures", [1, 99])
def test_an_upload_that_breaks_midway(large, s3_client, bucket, monkeypatch, failures):
    real, parts, url = s3fs.S3File._call_s3, [], f"s3://{bucket}/aips"

    def unreliable(self, method, *arguments, **options):
        if method == "upload_part" and options["PartNumber"] == 2:
            parts.append(options["Key"])
            if len(parts) <= failures:
                raise ConnectionResetError(104, "Connection reset by peer")
        return real(self, method, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(s3fs.S3File, "_call_s3", unreliable)
        patch.setattr("avpack.storage.staging.time.sleep", lambda _: None)
        item = only(avpack.ingest(large, url, options=Options(format="tar")))
    assert len(parts) > 1 and not s3_client.list_multipart_uploads(Bucket=bucket).get("Uploads")
    if failures > 1:
        assert codes(item) == {"io-error"} and not any(
            "large" in key or "staging" in key for key in keys(s3_client, bucket)
        )
        done(avpack.ingest(large, url, options=Options(format="tar")))
    done(avpack.verify(url))


def test_an_upload_whose_sender_is_killed(large, s3_client, bucket):
    url = f"s3://{bucket}/aips"
    with subprocess.Popen([sys.executable, "-m", "avpack", "ingest", large, "--store", url]) as sender:
        while not s3_client.list_multipart_uploads(Bucket=bucket).get("Uploads"):
            assert sender.poll() is None
        sender.kill()
    assert (
        all(key.startswith("aips/.avpack/") for key in keys(s3_client, bucket))
        and not avpack.list_aips(url).items
    )
    done(avpack.ingest(large, url))
    done(avpack.verify(url))
    assert not s3_client.list_multipart_uploads(Bucket=bucket).get("Uploads")


def test_a_missing_bucket_is_refused(transfer, s3_client):
    with pytest.raises(avpack.AvpackError, match="bucket"):
        avpack.ingest(transfer, "s3://no-such-bucket/aips")


def test_any_fsspec_url(transfer, tmp_path):
    url = f"memory://{tmp_path.name}/aips"
    done(avpack.ingest(transfer, url))
    done(avpack.reingest("letters", url, options=Options(format="tar")))
    done(avpack.verify(url))
    assert_valid_aip(done(avpack.extract("letters", url, tmp_path / "x")).details["extracted"])


def test_a_mistyped_prefix_is_no_sound_store(s3_client, bucket):
    for command in (avpack.verify, avpack.list_aips):
        with pytest.raises(avpack.AvpackError, match="not a store"):
            command(f"s3://{bucket}/nothing")
    assert not s3_client.list_objects_v2(Bucket=bucket)["KeyCount"]
