"""Formats, encryption, replicas, audits and the index, on a folder."""

import hashlib
import json
import shutil
import subprocess
import tarfile
import zipfile
from pathlib import Path

import pytest
from lxml import etree

import avpack
from avpack import Options
from avpack.core import files
from avpack.storage.backend import LocalBackend
from avpack.workers.options import FORMATS
from tests.helpers import (
    assert_valid_aip,
    assert_valid_pointer,
    codes,
    done,
    flip,
    found,
    only,
    tree,
    write,
    xpath,
)

PUIDS = {"7z": "fmt/484", "tar": "x-fmt/265", "tar.gz": "x-fmt/266", "tar.bz2": "x-fmt/268"}


def open_by_hand(pointer_path, folder):
    """With the system's own programs, from what the pointer says and nothing else."""
    pointer = etree.parse(pointer_path)
    folder.mkdir()
    content = Path(xpath(pointer, "//m:FLocat/@x:href")[0]).read_bytes()
    assert xpath(pointer, "//p:messageDigest/text() | //p:size/text()") == [
        hashlib.sha256(content).hexdigest(),
        str(len(content)),
    ]
    for step in sorted(xpath(pointer, "//m:transformFile"), key=lambda step: step.get("TRANSFORMORDER")):
        algorithm = step.get("TRANSFORMALGORITHM")
        if step.get("TRANSFORMTYPE") == "decryption":
            content = subprocess.check_output(["gpg", "--batch", "--quiet", "--decrypt"], input=content)
        elif xpath(pointer, "//p:formatRegistryKey/text()") == ["fmt/484"]:
            (archive := folder.with_suffix(".7z")).write_bytes(content)
            assert (
                f"method = {algorithm}"
                in subprocess.check_output(["7z", "l", "-slt", archive], text=True).lower()
            )
            subprocess.run(["7z", "x", f"-o{folder}", archive], check=True, capture_output=True)
        elif algorithm == "tar":
            subprocess.run(["tar", "-xf", "-", "-C", folder], input=content, check=True)
        else:
            content = subprocess.check_output([algorithm, "-d"], input=content)
    (top,) = folder.iterdir()
    return top


@pytest.mark.parametrize("encrypted", [False, True])
@pytest.mark.parametrize("packing", FORMATS[1:])
def test_the_systems_own_tools_open_every_format(
    transfer, store, tmp_path, gpg_homes, monkeypatch, packing, encrypted
):
    private, public, fingerprint = gpg_homes
    monkeypatch.setenv("GNUPGHOME", public)
    options = Options(format=packing, level=1, encrypt="vault@example.org" if encrypted else None)
    item = done(avpack.ingest(transfer, store, options=options))
    assert_valid_pointer(item.aip.pointer)
    pointer = etree.parse(item.aip.pointer)
    assert xpath(pointer, "//p:formatRegistryKey/text()") == [PUIDS[packing.partition("-")[0]]]
    assert xpath(pointer, "//p:compositionLevel/text()") == [str(1 + encrypted)]
    assert xpath(pointer, "//m:transformFile/@TRANSFORMKEY") == [fingerprint] * encrypted
    (detail,) = xpath(pointer, "//p:event[p:eventType='compression']//p:eventDetail/text()")
    assert list(dict(piece.strip().split("=", 1) for piece in detail.split(";"))) == [
        "program",
        "algorithm",
        "version",
    ]
    audited = done(avpack.verify(store))
    assert bool(found(audited, "not-checked")) == encrypted
    assert avpack.extract("letters", store, tmp_path / "locked").ok != encrypted

    monkeypatch.setenv("GNUPGHOME", private)
    by_hand = open_by_hand(item.aip.pointer, tmp_path / "hand")
    assert_valid_aip(by_hand)
    assert by_hand.name == f"letters-{item.aip.uuid}" and set(tree(transfer).values()) <= set(
        tree(by_hand).values()
    )
    assert tree(done(avpack.extract(item.aip.uuid, store, tmp_path / "x")).details["extracted"]) == tree(
        by_hand
    )
    assert all(check.ran for check in done(avpack.verify(store)).checks)

    Path(item.aip.pointer).unlink()
    assert codes(done(avpack.verify(store, repair=True))) == {"repaired"}
    assert tree(open_by_hand(item.aip.pointer, tmp_path / "again")) == tree(by_hand)
    flip(item.aip.path)
    for subject in (store, item.aip.pointer, item.aip.path):
        assert "checksum-mismatch" in codes(only(avpack.verify(subject)))
    assert not avpack.extract("letters", store, tmp_path / "y").ok and not list((tmp_path / "y").iterdir())


def test_the_level_changes_the_size(tmp_path):
    text = "".join(f"{n * n % 9973} {n}\n" for n in range(60_000))
    transfer = write(tmp_path / "numbers", {"n.txt": text * 2})
    for packing in ("tar.gz", "7z-bzip2"):
        stored = [
            done(
                avpack.ingest(transfer, tmp_path / f"{packing}{n}", options=Options(format=packing, level=n))
            )
            for n in (1, 9)
        ]
        low, high = (Path(item.aip.path).stat().st_size for item in stored)
        assert abs(high - low) > 5000


def test_an_unknown_key_is_refused_before_the_start(transfer, store, gpg_homes, monkeypatch):
    monkeypatch.setenv("GNUPGHOME", gpg_homes[1])
    with pytest.raises(avpack.AvpackError, match="no valid encryption key"):
        avpack.ingest(transfer, store, options=Options(encrypt="nobody@example.org"))
    assert not store.exists()


def test_an_audit_names_every_changed_missing_and_extra_file(transfer, store):
    aip = Path(done(avpack.ingest(transfer, store)).aip.path)
    flip(aip / "data/objects/scan.bin")
    (aip / "data/objects/1962/june.txt").unlink()
    write(aip, ["data/objects/new.txt", "../stray.txt", "../../lost.txt", "../.DS_Store"])
    result = avpack.verify(store)
    assert {(f.code.value, Path(f.file).name) for f in (*only(result).findings, *result.findings)} == {
        ("checksum-mismatch", "scan.bin"), ("missing-file", "june.txt"), ("extra-file", "new.txt"),
        ("extra-file", "stray.txt"), ("extra-file", "lost.txt"),
    }  # fmt: skip
    record = json.loads(Path(result.places["audit"]).read_text())
    assert record["format_version"] == 1 and record["items"][0]["status"] == "failed"


def test_a_bag_rewritten_around_a_change_is_caught_by_its_mets_and_pointer(transfer, store):
    import bagit

    aip = Path(done(avpack.ingest(transfer, store)).aip.path)
    flip(aip / "data/objects/scan.bin")
    bagit.Bag(str(aip)).save(manifests=True)
    assert codes(only(avpack.verify(store))) == {"mets-mismatch", "checksum-mismatch"}


@pytest.mark.parametrize("packing", ["dir", "tar"])
def test_a_lost_pointer_stops_nothing_and_is_rebuilt(transfer, store, tmp_path, packing):
    item = done(avpack.ingest(transfer, store, options=Options(format=packing)))
    Path(item.aip.pointer).unlink()
    shutil.rmtree(store / ".avpack")
    assert codes(only(avpack.verify(store))) == {"missing-pointer"}
    assert_valid_aip(done(avpack.extract("letters", store, tmp_path / "x")).details["extracted"])
    assert "missing-pointer" in codes(only(avpack.ingest(transfer, store)))
    done(avpack.verify(store, repair=True))
    assert_valid_pointer(item.aip.pointer)
    assert done(avpack.ingest(transfer, store)).aip == item.aip and done(avpack.verify(store)).status == "ok"


def test_an_aip_lost_with_or_without_its_pointer_is_missed(transfer, store):
    item = done(avpack.ingest(transfer, store))
    shutil.rmtree(item.aip.path)
    assert codes(only(avpack.verify(store))) == codes(only(avpack.ingest(transfer, store))) == {"missing-aip"}
    Path(item.aip.pointer).unlink()
    for _ in range(2):
        assert codes(only(avpack.verify(store))) == {"missing-aip"}
    assert not avpack.list_aips(store, rebuild=True).items


@pytest.mark.parametrize("packing", ["dir", "7z-copy"])
@pytest.mark.parametrize("victim", [0, 1])
@pytest.mark.parametrize("harm", ["flip", "remove", "remove both", "garble pointer"])
def test_repair(transfer, tmp_path, packing, victim, harm):
    stores = [tmp_path / "main", tmp_path / "replica"]
    options = Options(format=packing, replicas=stores[1:])
    done(avpack.ingest(transfer, stores[0], options=options))
    places = [only(avpack.list_aips(store)).aip for store in stores]
    for place in places:
        assert_valid_pointer(place.pointer)
        assert len(xpath(etree.parse(place.pointer), "//p:event[p:eventType='replication']")) == 1
    aip = Path(places[victim].path)
    file = aip / "data/objects/scan.bin" if packing == "dir" else aip
    sound = file.read_bytes()
    if harm == "flip":
        flip(file)
    elif harm == "garble pointer":
        Path(places[victim].pointer).write_text("<mets")
    else:
        files.remove(aip if harm == "remove" else aip.parent)
    assert not avpack.verify(stores[0], options=options).ok
    assert codes(done(avpack.verify(stores[0], repair=True, options=options))) == {"repaired"}
    assert file.read_bytes() == sound and done(avpack.verify(stores[0], options=options)).status == "ok"
    assert (stores[victim] / "damaged").exists() == (harm == "flip")


def test_repair_finds_the_replica_from_the_pointer_but_never_uses_a_damaged_one(transfer, store, tmp_path):
    done(avpack.ingest(transfer, store, options=Options(replicas=[tmp_path / "replica"])))
    main, spare = (next(root.rglob("scan.bin")) for root in (store, tmp_path / "replica"))
    flip(main)
    flip(spare, 0.2)
    before = main.read_bytes()
    assert not avpack.verify(store, repair=True).ok and main.read_bytes() == before
    flip(spare, 0.2)
    assert avpack.verify(store, repair=True).ok and main.read_bytes() == spare.read_bytes()


def test_an_old_replica_never_repairs_a_newer_aip(transfer, store, tmp_path):
    replica, options = tmp_path / "replica", Options(replicas=[tmp_path / "replica"])
    done(avpack.ingest(transfer, store, options=options))
    replica.rename(tmp_path / "unplugged")
    assert (
        codes(done(avpack.reingest("letters", store, delete="empty.txt"))) == {"replica-behind"}
        and not replica.exists()
    )
    (tmp_path / "unplugged").rename(replica)
    flip(damaged := next(store.rglob("scan.bin")))
    assert not avpack.verify(store, repair=True, options=options).ok
    flip(damaged)
    assert "earlier version" in only(avpack.verify(store, options=options)).findings[0].message
    assert avpack.verify(store, repair=True, options=options).ok and not list(replica.rglob("empty.txt"))


def test_a_replica_named_later_is_filled_by_the_same_command(transfer, store, tmp_path):
    first = done(avpack.ingest(transfer, store))
    for _ in range(2):
        assert (
            done(
                avpack.ingest(transfer, store, options=Options(replicas=[tmp_path / "a", tmp_path / "b"]))
            ).aip
            == first.aip
        )
    assert all(tree(done(avpack.verify(tmp_path / name)).aip.path) == tree(first.aip.path) for name in "ab")
    assert len(xpath(etree.parse(first.aip.pointer), "//p:event[p:eventType='replication']")) == 2


@pytest.fixture
def shelf(tmp_path, store):
    sheet = "package,title,dcterms.isPartOf\nred,Día de Campo,Ortiz\ngreen,Wedding,Ortiz\nblue,Wedding <b>II</b>,Lund\n"
    options = Options(metadata=write(tmp_path / "s", {"m.csv": sheet}) / "m.csv", event="Spring Fair")
    assert avpack.ingest(
        [write(tmp_path / name, [f"{name}.txt"]) for name in ("red", "green", "blue")], store, options=options
    ).ok
    return store


def test_a_limit_takes_the_longest_unchecked_first(shelf):
    rounds = [avpack.verify(shelf, limit=limit) for limit in ("2", "1kB", "1")]
    names = [[item.name for item in result.items] for result in rounds]
    assert sorted(names[0] + names[1]) == ["blue", "green", "red"] and names[2][0] in names[0]
    assert found(rounds[0], "not-checked")[0].count == 1 and len(avpack.verify(shelf, limit="1h").items) == 3


def test_list_searches_and_survives_a_lost_or_damaged_index(shelf):
    def names(text):
        return [item.name for item in avpack.list_aips(shelf, text).items]

    for harm in (None, lambda path: path.write_text("{oops"), Path.unlink):
        for segment in shelf.glob(".avpack/index/*/*") if harm else ():
            harm(segment.rename(segment.with_name(f"x{segment.name}")))
        assert (names("WEDDING"), names("ortiz wed"), names("dia"), names("nothing")) == (
            ["blue", "green"],
            ["green"],
            ["red"],
            [],
        )
        assert len(names("spring")) == 3
    assert "Wedding &lt;b&gt;II" in (shelf / "index.html").read_text()


def test_storing_one_more_reads_no_other_pointer(shelf, transfer, monkeypatch):
    read, real = [], LocalBackend.open
    monkeypatch.setattr(LocalBackend, "open", lambda self, key: read.append(key) or real(self, key))
    item = done(avpack.ingest(transfer, shelf))
    assert all(item.aip.uuid in key for key in read if not key.startswith(".avpack"))


def test_a_moved_store_still_works(shelf, tmp_path):
    moved = shelf.rename(tmp_path / "new place [2] 100%")
    assert avpack.verify(moved).ok and all(
        Path(item.aip.path).is_dir() for item in avpack.list_aips(moved).items
    )
    item = done(avpack.reingest("red", moved))
    assert_valid_aip(
        done(avpack.extract("red", moved, tmp_path / "x")).details["extracted"], item.aip.pointer
    )
    assert avpack.verify(item.aip.pointer).ok


def test_extract_never_overwrites(shelf, tmp_path):
    folder = Path(done(avpack.extract("red", shelf, tmp_path / "x")).details["extracted"])
    done(avpack.extract("RED", shelf, tmp_path / "x"))
    (folder / "mine.txt").write_text("mine")
    assert (
        codes(only(avpack.extract("red", shelf, tmp_path / "x"))) == {"name-clash"}
        and (folder / "mine.txt").exists()
    )
    with pytest.raises(avpack.AvpackError, match="Did you mean green"):
        avpack.extract("greem", shelf, tmp_path / "x")


@pytest.mark.parametrize("member", ["../escaped.txt", "top/../../escaped.txt", "ABSOLUTE", "LINK"])
@pytest.mark.parametrize("kind", ["tar", "zip"])
def test_unpacking_never_writes_outside_its_folder(tmp_path, store, kind, member):
    archive, name = (
        tmp_path / f"bad.{kind}",
        str(tmp_path / "escaped.txt") if member == "ABSOLUTE" else member,
    )
    if kind == "tar":
        with tarfile.open(archive, "w") as packed:
            entry = tarfile.TarInfo(name)
            entry.type, entry.linkname = (
                (tarfile.SYMTYPE, str(tmp_path)) if member == "LINK" else (tarfile.REGTYPE, "")
            )
            packed.addfile(entry)
    else:
        with zipfile.ZipFile(archive, "w") as packed:
            entry = zipfile.ZipInfo(name)
            entry.external_attr = (0o120777 if member == "LINK" else 0o100644) << 16
            packed.writestr(entry, "x")
    for result in (
        avpack.ingest(archive, store),
        avpack.import_aips(archive, store, options=Options(format="dir")),
        avpack.verify(archive),
    ):
        assert codes(only(result)) == {"invalid-package"}
    assert not list(tmp_path.parent.rglob("escaped.txt"))


def test_the_index_keeps_an_old_replica_from_standing_in_for_a_lost_aip(transfer, store, tmp_path):
    replica = tmp_path / "replica"
    done(avpack.ingest(transfer, store, options=Options(replicas=[replica])))
    replica.rename(tmp_path / "unplugged")
    item = done(avpack.reingest("letters", store, add=write(tmp_path / "new", ["n.txt"]) / "n.txt"))
    (tmp_path / "unplugged").rename(replica)
    shutil.rmtree(Path(item.aip.path).parent)
    refused = only(avpack.verify(store, repair=True))
    assert "missing-aip" in codes(refused) and "earlier version" in found(refused, "not-checked")[0].message
    avpack.list_aips(store, rebuild=True)
    assert avpack.verify(store, repair=True, options=Options(replicas=[replica])).ok


def test_a_replica_that_is_ahead_erases_nothing_from_the_store(transfer, store, tmp_path):
    options = Options(replicas=[tmp_path / "replica"])
    done(avpack.ingest(transfer, store, options=options))
    done(avpack.reingest("letters", tmp_path / "replica", delete="scan.bin"))
    done(avpack.verify(store, repair=True, options=options))
    assert next((store / "damaged").rglob("scan.bin")).read_bytes() == (transfer / "scan.bin").read_bytes()
    assert "not-applied" in codes(done(avpack.reingest("letters", store, delete="empty.txt")))


@pytest.mark.parametrize("copied", [True, False])
def test_replicas_follow_a_moved_store_but_not_a_copy(transfer, store, tmp_path, copied):
    done(avpack.ingest(transfer, store, options=Options(replicas=[tmp_path / "replica"])))
    other = (shutil.copytree if copied else shutil.move)(store, tmp_path / "other")
    for name in ("scan.bin", "june.txt"):
        result = avpack.reingest("letters", other, delete=name)
        assert bool(list((tmp_path / "replica").rglob(name))) == copied != ("replicas" in result.places)


@pytest.mark.parametrize("harm", ["pointer", "pointer and tag manifest", "digest", "replica named late"])
def test_after_a_repair_the_pointer_names_its_replica(transfer, store, tmp_path, harm):
    options = Options(replicas=[tmp_path / "replica"])
    aip = done(avpack.ingest(transfer, store, options=None if "late" in harm else options)).aip
    pointer = Path(aip.pointer)
    if "pointer" in harm:
        pointer.unlink()
    if "manifest" in harm:
        Path(aip.path, "tagmanifest-sha256.txt").unlink()
    if harm == "digest":
        (digest,) = xpath(etree.parse(pointer), "//p:messageDigest/text()")
        pointer.write_text(pointer.read_text().replace(digest, "0" * 64))
    repaired = avpack.verify(store, repair=True, options=None if harm == "pointer" else options)
    assert codes(done(repaired)) == {"repaired"}
    assert "replica was not audited" in found(avpack.verify(store), "not-checked")[0].message.replace(
        "/", " "
    )
    done(avpack.reingest("letters", store, delete="scan.bin"))
    assert not list((tmp_path / "replica").rglob("scan.bin"))


def test_an_encrypted_aip_gets_its_pointer_back_with_the_public_key(
    transfer, store, tmp_path, gpg_homes, monkeypatch
):
    monkeypatch.setenv("GNUPGHOME", gpg_homes[1])
    options = Options(encrypt="vault@example.org", replicas=[tmp_path / "replica"])
    Path(done(avpack.ingest(transfer, store, options=options)).aip.pointer).unlink()
    assert avpack.verify(store, repair=True).ok and not (store / "damaged").exists()


def test_a_second_ingest_says_what_it_did_not_apply(transfer, store):
    done(avpack.ingest(transfer, store))
    assert not codes(done(avpack.ingest(transfer, store, options=Options(format="dir", level=1))))
    assert codes(done(avpack.ingest(transfer, store, options=Options(format="tar")))) == {"not-applied"}
    (transfer / "scan.bin").rename(transfer / "renamed.bin")
    assert codes(done(avpack.ingest(transfer, store))) == {"not-applied"}
