import errno
import os
import random
import shutil
import subprocess
from pathlib import Path

import pytest
from lxml import etree

import avpack
from avpack.commands.send import send
from avpack.handoff import tar_volumes
from avpack.storage.transaction import Transaction
from tests.delivery.conftest import command, ingested, restrict, said
from tests.delivery.stand_ins import HANG_UP, PROVIDER, SILENCE, Lockss, serving, spoil_next_post
from tests.helpers import assert_valid_pointer, codes, done, flip, only, tree, xpath


@pytest.fixture
def lockss(tmp_path, data):
    with serving(Lockss(tmp_path / "served", data / "lockss")) as server:
        yield server


@pytest.fixture
def aip(tmp_path, store):
    return ingested(tmp_path, store, {"a.bin": random.Random(1).randbytes(60_000)}, format="tar").aip


def sent(lockss, store, name="papers", **more):
    given = {"folder": lockss.folder, "provider": PROVIDER, "folder_url": f"{lockss.url}/served"} | more
    return only(send(name, store, "lockss", lockss.url, **given))


def joined(volumes, folder):
    """The one file that GNU tar makes of them."""
    if not shutil.which("tar") or b"GNU" not in subprocess.check_output(["tar", "--version"]):
        pytest.skip("only GNU tar reads volumes")
    (folder / "joined").mkdir(parents=True)
    arguments = []
    for number, volume in enumerate(volumes):
        (folder / str(number)).write_bytes(volume)
        arguments += ["-f", folder / str(number)]
    subprocess.run(["tar", "-xM", "-C", folder / "joined", *arguments], check=True, stdin=subprocess.DEVNULL)
    (file,) = (folder / "joined").iterdir()
    return file


def test_an_aip_is_deposited_followed_and_closed(lockss, store, aip):
    arguments = (
        "send",
        "papers",
        "--store",
        store,
        "--to",
        "lockss",
        "--url",
        lockss.url,
        "--provider",
        PROVIDER,
    )
    arguments += ("--folder", lockss.folder, "--folder-url", f"{lockss.url}/served/")
    assert command(*arguments)["deposit"] == "accepted"
    assert "still fetching" in said(command(*arguments))  # an empty list of servers is no agreement
    lockss.fetch()
    ((url, content),) = lockss.fetched.items()
    assert content == Path(aip.path).read_bytes() and list(lockss.deposits) == [aip.uuid]
    assert command(*arguments)["deposit"] == "closed"
    assert (lockss.closed, os.listdir(lockss.folder)) == ([url], [])
    assert_valid_pointer(aip.pointer)
    boxes = [f"{lockss.url}/box{box}/ServeContent?url={url}" for box in (1, 2)]
    assert xpath(etree.parse(aip.pointer), "//m:FLocat/@x:href") == [aip.path, *boxes]
    assert (sent(lockss, store).status, lockss.posts) == ("ok", 1)
    assert avpack.verify(store).ok


@pytest.mark.parametrize("newer_form", [False, True])
def test_a_large_aip_goes_in_volumes_that_tar_joins(lockss, store, aip, tmp_path, rules, newer_form):
    lockss.kilobytes, lockss.checksums, lockss.newer_form = 9, "MD5 SHA-1", newer_form
    lockss.required = ["base_url", "volume"]
    assert "needs a value for volume" in sent(lockss, store).findings[0].message
    options = rules('[handoff.lockss.properties]\nvolume = "1"')
    sent(lockss, store, options=options)
    assert_valid_pointer(aip.pointer)
    shutil.rmtree(lockss.folder / aip.uuid)
    assert sent(lockss, store).details["deposit"] == "accepted"  # and serves them again
    lockss.fetch()
    assert len(lockss.fetched) > 10 and max(map(len, lockss.fetched.values())) <= 9000
    whole = joined(lockss.fetched.values(), tmp_path / "volumes")
    assert (whole.name, whole.read_bytes()) == (Path(aip.path).name, Path(aip.path).read_bytes())

    lockss.instead["PUT"] = 202, {}, b""
    assert sent(lockss, store, options=options).details["deposit"] == "agreed"
    lockss.instead["PUT"] = 409, {}, b""
    assert codes(sent(lockss, store, options=options)) == {"send-failed"}
    assert len(tree(lockss.folder)) == len(lockss.fetched)
    assert (sent(lockss, store, options=options).details["deposit"], tree(lockss.folder)) == ("closed", {})
    assert_valid_pointer(aip.pointer)
    pointer = etree.parse(aip.pointer)
    labels = [f"papers-{aip.uuid}.tar-{number + 1}" for number in range(len(lockss.fetched))]
    assert xpath(pointer, "//m:div[@TYPE='LOCKSS chunk']/@LABEL") == labels
    assert len(xpath(pointer, "//m:fileGrp[@USE='LOCKSS chunk']//m:FLocat")) == len(labels) * (
        1 if newer_form else 2
    )
    assert (
        xpath(pointer, "//p:eventOutcomeDetailNote/text()").count(f"{len(labels)} LOCKSS chunks created") == 1
    )


@pytest.mark.parametrize("size", [1025, 2047, 2048, 2049])
def test_volumes_may_end_anywhere(tmp_path, size):
    content = random.Random(size).randbytes(size)
    volumes, start = [], 0
    for volume in tar_volumes.split("aip.7z", size, 2600):
        volumes.append(volume.before + content[start : start + volume.length] + volume.after)
        start += volume.length
    assert max(map(len, volumes)) <= 2600
    assert joined(volumes, tmp_path).read_bytes() == content


def test_an_offset_beyond_eight_gibibytes_is_binary():
    first, second = tar_volumes.split("aip.7z", 30 * 10**9, 20 * 10**9)
    assert second.before[369] == 0x80 and int.from_bytes(second.before[370:381]) == first.length


def test_boxes_that_agree_on_other_bytes_have_no_copy(lockss, store, aip):
    sent(lockss, store)
    lockss.fetch()
    lockss.fetched = dict.fromkeys(lockss.fetched, b"404 Not Found")
    item = sent(lockss, store)
    assert (item.status, item.details["deposit"], lockss.closed) == ("failed", "accepted", [])
    assert "box1" not in Path(aip.pointer).read_text()


@pytest.mark.parametrize("reply", [SILENCE, HANG_UP, (201, {}, b"<html>"), (400, {}, b"")])
def test_a_lost_reply_leads_to_just_one_deposit(lockss, store, aip, monkeypatch, reply):
    spoil_next_post(lockss, reply, monkeypatch)
    assert codes(sent(lockss, store)) == {"send-failed"}
    item = sent(lockss, store)
    assert (item.status, item.details["deposit"], lockss.posts) == ("ok", "accepted", 1)
    lockss.fetch()


def test_a_rebuilt_pointer_keeps_its_deposit_and_its_copies(lockss, store, aip):
    def rebuild():
        os.remove(aip.pointer)
        done(avpack.verify(store, repair=True))
        assert_valid_pointer(aip.pointer)

    sent(lockss, store)
    rebuild()
    lockss.fetch()
    assert sent(lockss, store).details["deposit"] == "closed"
    rebuild()
    assert "box1" in Path(aip.pointer).read_text()
    assert (sent(lockss, store).details["deposit"], lockss.posts) == ("closed", 1)


def test_what_cannot_be_recorded_is_not_left_on_the_web(lockss, store, aip, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Transaction, "commit", full)
    assert codes(sent(lockss, store)) == {"no-space"}
    assert (lockss.posts, os.listdir(lockss.folder)) == (0, [])


def test_refusals_and_odd_documents_leave_nothing_behind(lockss, store, aip):
    before = Path(aip.pointer).read_bytes()
    assert "Target owner unknown" in sent(lockss, store, provider="nobody").findings[0].message
    for body in (b"", b"<html>Hello</html>", b"<service/>"):
        lockss.instead["GET"] = 200, {}, body
        assert "did not give its service document" in sent(lockss, store).findings[0].message
    assert Path(aip.pointer).read_bytes() == before
    by_another_name = lockss.url.replace("127.0.0.1", "localhost")
    lockss.instead["GET"] = 200, {}, f'<service><collection href="{by_another_name}"/></service>'.encode()
    assert "not on the server that --url names" in sent(lockss, store).findings[0].message
    flip(aip.path)
    assert "checksum-mismatch" in codes(sent(lockss, store))
    assert (lockss.posts, os.listdir(lockss.folder)) == (0, [])


def test_a_new_version_is_a_new_deposit_unless_rights_forbid_it(lockss, store, aip, tmp_path, rules):
    sent(lockss, store)
    lockss.fetch()
    sent(lockss, store)
    restrict(tmp_path, store, "papers")
    assert_valid_pointer(aip.pointer)
    assert xpath(etree.parse(aip.pointer), "//m:FLocat/@x:href") == [aip.path]
    item = sent(lockss, store)
    assert codes(item) == {"rights-withheld"} and "keeps the earlier version" in item.findings[0].message
    dark = rules("[handoff.lockss]\ndark = true")
    assert sent(lockss, store, options=dark).details["deposit"] == "accepted"
    restrict(tmp_path, store, "papers", act="replicate")
    assert codes(sent(lockss, store, options=dark)) == {"rights-withheld"}
    assert lockss.posts == len(lockss.deposits) == 2


def test_a_folder_is_packed_first_as_the_message_says(lockss, store, tmp_path):
    ingested(tmp_path, store, ["a.txt"])
    assert "reingest papers --store STORE --format tar" in sent(lockss, store).findings[0].message
    done(avpack.reingest("papers", store, options=avpack.Options(format="tar")))
    assert sent(lockss, store).details["deposit"] == "accepted"


def test_an_encrypted_aip_in_s3_goes_as_it_is(lockss, tmp_path, bucket, gpg_homes, monkeypatch):
    _, public, key = gpg_homes
    monkeypatch.setenv("GNUPGHOME", public)
    store = f"s3://{bucket}/store"
    aip = ingested(tmp_path, store, ["a.txt"], encrypt=key).aip
    assert "without its secret key" in sent(lockss, store).findings[0].message
    assert sent(lockss, store, options=avpack.Options(accept=["papers"])).details["deposit"] == "accepted"
    lockss.fetch()
    assert list(lockss.fetched) == [f"{lockss.url}/served/{aip.uuid}/papers-{aip.uuid}.tar.gpg"]


def test_a_strict_server_agrees_and_closes_after_a_post_that_it_never_got(lockss, store, aip, monkeypatch):
    lockss.checksums, lockss.required, lockss.newer_form = "SHA-256 SHA-1 MD5", ["base_url"], True
    spoil_next_post(lockss, HANG_UP, monkeypatch)
    assert codes(sent(lockss, store)) == {"send-failed"}
    lockss.deposits.clear()
    assert sent(lockss, store).details["deposit"] == "accepted"
    lockss.fetch()
    assert sent(lockss, store).details["deposit"] == "closed" and lockss.closed
