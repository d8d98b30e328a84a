import errno
import os
import shutil
import socket
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest
from lxml import etree

import avpack
from avpack.aip.mets.document import Mets
from avpack.commands.send import send
from avpack.core.rules import load_rules
from avpack.handoff.atom_dip import require_known_levels
from avpack.storage.index import Index
from tests.delivery.conftest import TITLE, command, ingested, restrict, said
from tests.delivery.stand_ins import EMAIL, HANG_UP, PASSWORD, SILENCE, Atom, serving, spoil_next_post
from tests.helpers import (
    NAME,
    assert_valid_mets,
    assert_valid_pointer,
    codes,
    done,
    flip,
    only,
    tree,
    write,
    xpath,
)


@pytest.fixture
def atom(tmp_path, monkeypatch):
    monkeypatch.setenv("AVPACK_ATOM_EMAIL", EMAIL)
    monkeypatch.setenv("AVPACK_ATOM_PASSWORD", PASSWORD)
    with serving(Atom(tmp_path / "atom")) as server:
        yield server


def sent(atom, store, name="papers", **more):
    return only(send(name, store, "atom", atom.url, folder=atom.folder, slug="families", **more))


def test_a_dip_goes_once_and_with_its_current_description(atom, tape_store, tmp_path):
    arguments = ("send", NAME, "--store", tape_store, "--to", "atom", "--folder", atom.folder)
    item = command(*arguments, "--url", atom.url, "--slug", "families")
    (dip,) = atom.dips
    assert (dip["name"], dip["title"]) == (f"{NAME}-{item['aip']['uuid']}", TITLE)
    assert dip["objects"] == [f"{NAME}.mp4"]
    assert (item["deposit"], os.listdir(atom.folder)) == ("accepted", [])
    assert_valid_pointer(item["aip"]["pointer"])
    assert "not again" in said(command(*arguments, "--url", f"{atom.url}/sword/deposit/families/"))

    write(tmp_path, {"new.csv": f"package,title\n{NAME},New title\n"})
    done(avpack.reingest(NAME, tape_store, options=avpack.Options(metadata=tmp_path / "new.csv")))
    assert codes(sent(atom, tape_store, NAME)) == {"not-applied"}
    assert len(atom.dips) == 1
    sent(atom, tape_store, NAME, again=True)
    assert atom.dips[1]["title"] == "New title"
    assert_valid_mets(atom.dips[1]["mets"])
    assert avpack.verify(tape_store).ok


def test_rights_hold_back_a_file_or_the_whole(atom, tmp_path, store):
    ban = "file,basis,grant_act,grant_restriction\nobjects/b.txt,donor,publish,disallow\n"
    ingested(
        tmp_path,
        store,
        {"objects/a.txt": "a", "objects/b.txt": "b", "metadata/rights.csv": ban},
        format="7z-copy",
    )
    assert codes(sent(atom, store)) == {"rights-withheld"}
    assert [dip["objects"] for dip in atom.dips] == [["a.txt"]]
    ingested(tmp_path, store, ["c.txt"], "diary")
    restrict(tmp_path, store, "diary")
    assert sent(atom, store, "diary").details["deposit"] is None
    assert (len(atom.dips), os.listdir(atom.folder)) == (1, [])


def test_a_film_of_frames_is_one_object(atom, film_store):
    assert sent(atom, film_store, "reel").status == "ok"
    assert atom.dips[0]["objects"] == ["scan.mp4"]
    assert_valid_mets(atom.dips[0]["mets"])


def test_no_password_is_told_even_if_the_server_repeats_it(atom, tmp_path, store, monkeypatch):
    ingested(tmp_path, store, ["a.txt"])
    monkeypatch.setenv("AVPACK_ATOM_PASSWORD", "swordfish")
    arguments = ("send", "papers", "--store", store, "--to", "atom", "--folder", atom.folder, "--verbose")
    run = partial(subprocess.run, capture_output=True, text=True)
    verbose = [sys.executable, "-m", "avpack", *arguments]
    refused = run([*verbose, "--slug", "families", "--url", atom.url])
    in_address = run([*verbose, "--url", atom.url.replace("//", "//ada:swordfish@")])
    assert (refused.returncode, in_address.returncode) == (1, 2)
    assert "Refused Basic ***" in refused.stderr and "AVPACK_ATOM_PASSWORD" in refused.stdout
    assert "swordfish" not in refused.stdout + refused.stderr + in_address.stdout + in_address.stderr
    assert not any(b"swordfish" in path.read_bytes() for path in store.rglob("*") if path.is_file())


def test_after_a_refusal_nothing_is_left_and_the_same_command_sends(atom, tmp_path, store):
    ingested(tmp_path, store, ["a.txt"])
    for status, headers, words in [
        (403, {}, "right to create"),
        (404, {}, "slug"),
        (301, {"Location": f"{atom.url}/sword/deposit/families"}, "go to"),
        (302, {"Location": "/user/login"}, "/user/login"),
    ]:
        atom.instead["POST"] = status, headers, b""
        item = sent(atom, store)
        assert codes(item) == {"send-failed"} and words in item.findings[0].message
        assert (os.listdir(atom.folder), atom.dips, item.details["deposit"]) == ([], [], None)
    assert sent(atom, store).status == "ok"
    assert len(atom.dips) == 1


@pytest.mark.parametrize(
    "reply",
    [
        SILENCE,
        HANG_UP,
        (200, {}, b"<html>Welcome</html>"),
        (502, {}, b"\xff\x00"),
        (200, {"Content-Length": 99}, b""),
    ],
)
def test_without_a_clear_answer_nothing_is_sent_twice(atom, tmp_path, store, monkeypatch, reply):
    ingested(tmp_path, store, ["a.txt"])
    spoil_next_post(atom, reply, monkeypatch)
    assert codes(sent(atom, store)) == {"send-failed"}
    taken = len(atom.dips)
    second = sent(atom, store)
    assert "--again" in second.findings[0].message
    assert (second.status, len(atom.dips)) == ("failed", taken)
    assert sent(atom, store, again=True).status == "ok"


def test_the_rules_limit_the_wait_for_a_reply(atom, tmp_path, store, rules):
    ingested(tmp_path, store, ["a.txt"])
    atom.instead["POST"] = SILENCE
    item = sent(atom, store, options=rules("[handoff]\nseconds = 1"))
    assert atom.fell_silent.wait(60) and "within 1 s" in item.findings[0].message


@pytest.mark.parametrize("mishap", ["pointer", "pointer, then a re-ingest", "damage", "all", "the store"])
def test_a_mended_aip_is_not_sent_twice(atom, tmp_path, store, mishap):
    options = avpack.Options(replicas=[tmp_path / "replica"])
    aip = ingested(tmp_path, store, ["a.txt"], replicas=options.replicas).aip
    if mishap != "the store":  # the replica is away, and knows nothing of the deposit
        (tmp_path / "replica").rename(tmp_path / "away")
    assert sent(atom, store).status == "ok"
    if mishap != "the store":
        (tmp_path / "away").rename(tmp_path / "replica")
    if mishap.startswith("pointer"):
        os.remove(aip.pointer)
        done(avpack.reingest("papers", store) if "re-ingest" in mishap else avpack.verify(store, repair=True))
    else:
        if mishap == "damage":
            flip(Path(aip.path, "data/objects/a.txt"))
        else:
            shutil.rmtree(Path(aip.path).parent if mishap == "all" else store)
            (store / ".avpack/index").mkdir(parents=True, exist_ok=True)
        done(avpack.verify(store, repair=True, options=options))
    assert_valid_pointer(aip.pointer)
    assert (sent(atom, store).status != "failed", len(atom.dips)) == (True, 1)


def test_a_withdrawal_leaves_no_note_of_deposits(atom, tmp_path, store):
    ingested(tmp_path, store, ["a.txt"])
    sent(atom, store)
    assert tree(store / ".avpack/deposits")
    command("withdraw", "papers", "--store", store, "--reason", "asked", "--yes")
    assert not tree(store / ".avpack/deposits")


@pytest.mark.parametrize("before", [True, False])
def test_a_store_that_fills_up_does_not_misreport_a_deposit(atom, tmp_path, store, monkeypatch, before):
    ingested(tmp_path, store, ["a.txt"])
    add = Index.add

    def filling(*arguments):
        if before or atom.dips:
            raise OSError(errno.ENOSPC, "No space left on device")
        add(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Index, "add", filling)
        item = sent(atom, store)
    assert (item.status, "has queued" in item.findings[0].message) == ("failed", not before)
    assert (sent(atom, store).status, len(atom.dips)) == ("ok", 1)


def test_a_server_that_is_down_can_simply_be_tried_again(atom, tmp_path, store):
    pointer = Path(ingested(tmp_path, store, ["a.txt"]).aip.pointer)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        atom.url = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        assert "could not be reached" in sent(atom, store).findings[0].message
    assert atom.url not in pointer.read_text() and tree(atom.folder) == {}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"to": "dspace"}, "atom or lockss"),
        ({"url": "atom"}, "not a plain web address"),
        ({"url": "http://127.0.0.1:port"}, "not a plain web address"),
        ({"slug": None}, "--slug"),
        ({"folder": None}, "Give --folder"),
        ({"folder": "not mounted"}, "share is mounted"),
        ({"provider": "1"}, "means nothing to AtoM"),
        ({}, "AVPACK_ATOM_PASSWORD"),
    ],
)
def test_what_is_missing_is_named_before_anything_starts(atom, tape_store, monkeypatch, change, words):
    monkeypatch.delenv("AVPACK_ATOM_PASSWORD")
    given = {"to": "atom", "url": atom.url, "folder": atom.folder, "slug": "families"} | change
    with pytest.raises(avpack.AvpackError, match=words):
        send(NAME, tape_store, **given)


def test_a_level_that_atom_lacks_is_refused(data):
    text = (data / "mets" / "am1.15-arranged-rights.xml").read_bytes()
    require_known_levels(Mets.parse(text, "METS"), "papers", load_rules())
    with pytest.raises(avpack.AvpackError, match='level "Box"'):
        require_known_levels(Mets.parse(text.replace(b'"Series"', b'"Box"'), "METS"), "papers", load_rules())


def test_the_place_and_every_creator_are_where_atom_reads_them(atom, tmp_path, store):
    sheet = "filename,dc.creator,dc.creator,dcterms.spatial\nobjects,Ada,Ben,Gary\n"
    ingested(tmp_path, store, ["a.txt"], metadata=write(tmp_path / "sheets", {"a.csv": sheet}) / "a.csv")
    command(
        "send",
        "papers",
        "--store",
        store,
        "--to",
        "atom",
        "--folder",
        atom.folder,
        "--url",
        atom.url,
        "--slug",
        "families",
    )
    mets = etree.parse(atom.dips[0]["mets"])
    assert xpath(mets, "//dc:creator/text() | //dc:coverage/text() | //dcterms:spatial") == [
        "Ada; Ben",
        "Gary",
    ]
