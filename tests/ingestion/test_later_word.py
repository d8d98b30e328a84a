"""A sheet changes only what has changed in it, and nothing lifts a ban in passing."""

import shutil
from contextlib import contextmanager
from datetime import date
from functools import partial
from pathlib import Path

import pytest
from lxml import etree

import avpack
from avpack import Options
from avpack.aip.mets import document, rights
from avpack.aip.mets.rights import Statement
from avpack.aip.revision import Revision
from avpack.aip.sheets.matches import WHOLE, Matched
from avpack.aip.sheets.memory import SheetMemory
from avpack.ingestion import new_aip
from scripts import media
from tests.helpers import NAME, amd_of, assert_valid_aip, done, flip, found, mets_of, only, tree, write, xpath

HEADER = "package,title,dc.description,basis,grant_act,grant_restriction,note,grant_end_date\n"
FAMILY = "Ortiz"
BAN = "Donor,disseminate,Disallow"
ALLOW = "Donor,disseminate,Allow"


def typed(title=None, sharing=None):
    """What the review page sends."""
    edit = Matched({WHOLE: (("dc:title", title),)} if title is not None else {})
    if sharing:
        edit.rights[WHOLE].append(Statement("Donor", grant_act="disseminate", grant_restriction=sharing))
    return edit


class Archive:
    """A store with one AIP, a sheet, and a person who edits."""

    def __init__(self, home, monkeypatch):
        self.home, self.store, self.name, self._monkeypatch = home, home / "store", "letters", monkeypatch

    def sheet(self, *rows, name="inventory.csv", **options):
        path = write(self.home / "sheets", {name: HEADER + "\n".join(rows)}) / name
        return Options(**{"metadata": path, "rights": path} | options)

    def ingest(self, transfer, *rows, **options):
        done(avpack.ingest(transfer, self.store, options=self.sheet(*rows, **options)))
        self.edit(Matched({WHOLE: (("dcterms:isPartOf", FAMILY),)}))

    def apply(self, *rows, **options):
        result = avpack.reingest(None, self.store, options=self.sheet(*rows, **options))
        assert result.ok and not found(result, "unmatched-row")
        return result

    def edit(self, edit, options=None):
        def finish(revision, uuid, matched, finish=Revision.finish):
            revision.edit(edit)
            return finish(revision, uuid, matched)

        with self._monkeypatch.context() as patch:
            patch.setattr(Revision, "finish", finish)
            return done(avpack.reingest(self.name, self.store, options=options))

    @contextmanager
    def earlier_release(self):
        with self._monkeypatch.context() as patch:
            patch.setattr(SheetMemory, "write", lambda *_: None)
            patch.setattr(SheetMemory, "for_pointer", lambda _: "")
            yield

    def mets(self):
        shutil.rmtree(self.home / "x", ignore_errors=True)
        item = done(avpack.extract(self.name, self.store, self.home / "x"))
        assert_valid_aip(item.details["extracted"], item.aip.pointer)
        return mets_of(item.details["extracted"])

    def title(self):
        return only(avpack.list_aips(self.store)).details["title"]

    def bans(self, ending="june.txt"):
        return sorted(act for act, _ in rights.restrictions(amd_of(self.mets(), ending), date.today()))


@pytest.fixture
def archive(tmp_path, monkeypatch):
    return Archive(tmp_path, monkeypatch)


def warnings(result):
    return [each.message for holder in (result, *result.items) for each in found(holder, "not-applied")]


@pytest.mark.parametrize("packing", ["dir", "tar"])
@pytest.mark.parametrize("is_old", [False, True])
def test_typing_in_another_cell_undoes_no_later_decision(archive, transfer, packing, is_old):
    def begin():
        archive.ingest(transfer, f"letters,Old,,{ALLOW},,", format=packing)
        archive.edit(typed("New", "Disallow"))

    (archive.earlier_release()(begin) if is_old else begin)()
    row = f"letters,Old,From the attic,{ALLOW},Asked by phone,"
    first = archive.apply(row)
    assert (archive.title(), archive.bans()) == ("New", ["disseminate"])
    assert xpath(archive.mets(), "//dc:description/text()") == ["From the attic"]
    before = tree(only(first).aip.pointer.rpartition("pointer.")[0], stamps=True)
    again = archive.apply(row)
    assert not again.items and tree(Path(only(first).aip.pointer).parent, stamps=True) == before
    for result in (first, again):
        title, ban = warnings(result)
        assert all(text in title for text in ("inventory.csv, row 2", "dc.title", '"Old"', '"New"'))
        assert all(text in ban for text in ("row 2", "disseminate", "Allow", "Disallow"))
    assert not warnings(avpack.ingest(transfer, archive.store, options=archive.sheet(row)))

    assert not warnings(archive.apply(f"letters,New,,{BAN},,"))
    assert not warnings(archive.apply(f"letters,Old,,{ALLOW},,"))
    assert (archive.title(), archive.bans()) == ("Old", [])


@pytest.mark.parametrize("packing", ["dir", "tar"])
def test_other_sheets_an_import_and_a_lost_pointer_make_it_forget_nothing(archive, transfer, packing):
    rows = (f"letters,Old,,{ALLOW},,", "letters/scan.bin,A scan,,,,,,")
    archive.ingest(transfer, *rows, format=packing)
    archive.edit(typed("New", "Disallow"))
    archive.apply("letters,,Described,,,,,", rights=None)
    archive.apply("letters,,,Policy,publish,Disallow,,", metadata=None, name="policy.csv")
    item = done(avpack.import_aips(archive.store, archive.home / "vault"))
    archive.store = archive.home / "vault"
    Path(item.aip.pointer).unlink()
    avpack.verify(archive.store, repair=True)
    assert not archive.apply(*rows).items and not archive.apply(*rows, name="a copy.csv").items
    done(avpack.reingest("letters", archive.store, options=archive.sheet(*rows)))
    assert (archive.title(), archive.bans()) == ("New", ["disseminate", "publish"])
    assert only(archive.apply(rows[0], "letters/scan.bin,A better scan,,,,,,"))


def test_an_old_sheet_does_not_undo_a_later_one(archive, transfer):
    archive.ingest(transfer, f"letters,Old,,{ALLOW},,")
    archive.apply(f"letters,New,,{BAN},,", name="corrections.csv")
    assert len(warnings(archive.apply(f"letters,Old,More,{ALLOW},,"))) == 2
    assert (archive.title(), archive.bans()) == ("New", ["disseminate"])


def test_media_are_not_read_for_an_aip_without_news(archive, transfer):
    archive.ingest(transfer, "letters,Old,,,,,,")
    flip(next(archive.store.rglob("scan.bin")))
    assert not archive.apply("letters,Old,,,,,,").items


def test_a_second_ingest_warns_only_until_the_sheet_is_applied(archive, transfer):
    archive.ingest(transfer, "letters,Old,,,,,,")
    row = f"letters,New,,{BAN},,"
    for part in ("rights", "metadata"):
        assert warnings(avpack.ingest(transfer, archive.store, options=archive.sheet(row)))
        archive.apply(row, **{part: None})
    assert not warnings(avpack.ingest(transfer, archive.store, options=archive.sheet(row)))


@pytest.mark.parametrize(
    ("row", "left"),
    [
        ("letters,,,Donor,publish,Allow,,", ["disseminate"]),
        ("letters,,,Donor,Disseminate,Allow,,", ["publish"]),
        ("letters,,,Donor,,,A note,", ["disseminate", "publish"]),
        ("letters,,,Donor,publish,,A note,", ["disseminate", "publish"]),
        ("letters,,,Donor,publish,Allow,,1999", ["disseminate", "publish"]),
        ("letters,,,Policy,publish,Allow,,", ["disseminate", "publish"]),
        ("letters,A title,,,,,,", ["disseminate", "publish"]),
        (f"{FAMILY},,,{ALLOW},,", ["disseminate", "publish"]),
        (f"objects,,,{ALLOW},,", ["disseminate", "publish"]),
    ],
)
def test_only_a_row_about_that_act_and_tape_lifts_a_ban(archive, transfer, row, left):
    archive.ingest(transfer, f"letters,,,{BAN},,", "letters,,,Donor,publish,Disallow,,")
    done(avpack.reingest("letters", archive.store, options=archive.sheet(row)))
    assert archive.bans() == left


def test_a_choice_on_the_page_is_about_one_act(archive, transfer):
    rows = (f"letters,,,{BAN},,", "letters,,,Donor,publish,Disallow,,")
    archive.ingest(transfer, *rows)
    archive.edit(typed(sharing="Allow"))
    assert len(warnings(archive.apply(*rows))) == 1 and archive.bans() == ["publish"]


@pytest.mark.parametrize("packing", ["dir", "tar"])
@pytest.mark.parametrize("is_own", [False, True])
def test_a_collection_lifts_only_its_own_ban(archive, transfer, is_own, packing):
    archive.ingest(transfer, "letters,Old,,,,,,", format=packing)
    archive.apply(f"{FAMILY},,,{BAN},,")
    if is_own:
        archive.edit(typed(sharing="Disallow"))
    for _ in range(2):
        assert len(warnings(archive.apply(f"{FAMILY},,,{ALLOW},,"))) == len(archive.bans()) == is_own
    assert not warnings(archive.apply(f"letters,,,{ALLOW},,")) and not archive.bans()


def test_a_package_does_not_lift_the_ban_of_one_file(archive, transfer):
    archive.ingest(transfer, f"letters/1962,,,{BAN},,", f"letters,,,{BAN},,")
    assert warnings(archive.apply(f"letters,,,{ALLOW},,"))
    assert (archive.bans(), archive.bans("scan.bin")) == (["disseminate"], [])


def test_a_changed_note_replaces_the_note(archive, transfer):
    archive.ingest(transfer, f"letters,,,{BAN},First,")
    assert not warnings(archive.apply(f"letters,,,{BAN},Second,"))
    standing = xpath(amd_of(archive.mets(), "june.txt"), "m:rightsMD[@STATUS='current']//p:otherRightsNote")
    assert [note.text for note in standing] == ["Second"]


def test_a_statement_about_several_acts_keeps_the_others():
    mets = document.Mets.new()
    amd = mets.add_top("amdSec")
    rights.add_rights(mets, amd, "", [Statement("Donor", grant_act="publish", grant_restriction="Disallow")])
    (granted,) = xpath(amd, ".//p:rightsGranted")
    granted.addnext(etree.fromstring(etree.tostring(granted).replace(b"publish", b"display")))
    rights.supersede(mets, rights.written_in(amd)[:1])
    assert rights.restrictions(amd, date.today()) == [("display", "Disallow")]


def test_an_edit_wins_in_its_version_and_can_remove_a_field(archive, transfer):
    archive.ingest(transfer, "letters,Old,Words,,,,,")
    archive.edit(Matched({WHOLE: (("shelf", "7"),)}))
    edit = typed("Typed", "Disallow")
    edit.descriptions[WHOLE] += (("dc:description", ""), ("shelf", ""))
    row = f"letters,Sheet,Words,{ALLOW},,"
    assert len(found(archive.edit(edit, archive.sheet(row)), "not-applied")) == 3
    assert not archive.apply(row).items and (archive.title(), archive.bans()) == ("Typed", ["disseminate"])
    *_, dublin_core, custom = xpath(archive.mets(), "//m:dmdSec")
    assert not xpath(dublin_core, ".//dc:description") and not xpath(custom, ".//shelf")


def test_edits_lie_over_the_sheets_in_a_new_aip(archive, transfer, monkeypatch):
    edit = typed("Typed", "Allow")
    edit.descriptions[WHOLE] += (("dc:description", ""),)
    monkeypatch.setattr(new_aip, "combined", lambda *_: edit)
    rows = (f"letters,Sheet,Words,{BAN},,", "letters,Sheet,Words,Donor,publish,Disallow,,")
    done(avpack.ingest(transfer, archive.store, options=archive.sheet(*rows)))
    assert len(warnings(result := archive.apply(*rows))) == 3 and not result.items
    assert (archive.title(), archive.bans()) == ("Typed", ["publish"])


@pytest.mark.ffmpeg
@pytest.mark.parametrize("when", ["before it is stored", "later", "in an earlier release"])
def test_a_prefilled_title_is_no_change(archive, drive, monkeypatch, when):
    archive.name, sheet = "SC0001_20190614_SMITH_MiniDV_01", archive.home / "inventory.csv"
    media.at_rest(media.dv_item(drive, f"{archive.name}_Picnic"))
    assert avpack.plan(drive, sheet=sheet).ok and "Picnic" in sheet.read_text()
    run = partial(avpack.run, drive, archive.home / "out", store=archive.store)
    if when == "before it is stored":
        monkeypatch.setattr(new_aip, "combined", lambda *_: typed("Typed"))
        done(run(options=Options(quick=True)))
    elif when == "later":
        done(run(options=Options(quick=True)))
        archive.edit(typed("Typed"))
    else:
        with archive.earlier_release():
            done(run(options=archive.sheet(f"{archive.name},First,,,,,,", quick=True)))
            archive.edit(typed("Typed"))
    for aip in (None, archive.name):
        assert warnings(avpack.reingest(aip, archive.store, options=Options(metadata=sheet)))
        assert archive.title() == "Typed"
    assert not warnings(run(options=Options(metadata=sheet, quick=True)))


@pytest.mark.ffmpeg
def test_the_memory_outlasts_a_rename_and_a_recapture(archive, tape, drive):
    def rows():
        return (
            f"{archive.name},Old,,{ALLOW},,",
            f"{archive.name}/{archive.name}.mkv,Reel,,{ALLOW},Of the file,",
        )

    archive.name, out = NAME, archive.home / "out"
    run = partial(avpack.run, drive, out, store=archive.store)
    done(run(options=archive.sheet(*rows(), quick=True)))
    archive.edit(typed("New", "Disallow"))
    shutil.rmtree(tape)
    tape.mkdir()
    media.ffmpeg(*media.lavfi("testsrc=d=0.2"), "-c:v", "ffv1", tape / f"{NAME}.mkv")
    media.at_rest(tape)
    assert found(done(run(replace=[NAME], options=archive.sheet(*rows(), quick=True))), "replaced")
    assert len(xpath(archive.mets(), "//dc:title[.='Reel']")) == 2
    archive.name = NAME.replace("_01", "_02")
    done(avpack.rename(NAME, archive.name, out=out, store=archive.store))
    assert not archive.apply(*rows()).items
    assert (archive.title(), archive.bans(".mkv")) == ("New", ["disseminate"])


def test_a_clock_that_is_behind_hides_no_edit(archive, transfer, monkeypatch):
    archive.ingest(transfer, "letters,Old,,,,,,")
    monkeypatch.setattr(document, "_now", lambda _: "2001-01-01T00:00:00")
    modified = []
    for title in ("One", "Two"):
        archive.apply(f"letters,{title},,,,,,")
        assert archive.title() == title
        modified += xpath(archive.mets(), "//@LASTMODDATE")
    assert "2002" < modified[0] < modified[1]


@pytest.mark.parametrize(
    "stamp", ["2999-01-01T10:00:00Z", "2999-01-01T10:00:00+02:00", "2999-01-01T10:00:00"]
)
def test_a_revision_comes_after_any_spelling_of_a_date(stamp):
    mets = document.Mets.new()
    mets.add_top("dmdSec", CREATED=stamp)
    mets.add_top("dmdSec", CREATED="unknown")
    assert document.Mets.parse(mets.to_bytes(), "METS.xml").time > stamp
