"""Descriptions and rights, from sheets as people save them."""

import csv
import datetime
import shutil

import openpyxl
import pytest

import avpack
from avpack.aip.sheets.rows import SheetReader
from avpack.core.dates import UnclearDateError, iso_date
from avpack.core.rules import load_rules
from tests.helpers import NAME, amd_of, assert_valid_aip, codes, done, found, mets_of, write, xpath

TEXT = f'Package,DC.Title,dc.date,Tape Label\n{NAME},"José’s party, café",25/12/1987,B-7\n'
MEANING = (("dc:title", "José’s party, café"), ("dc:date", "1987-12-25"), ("tape_label", "B-7"))
SAVED = {
    "UTF-8": TEXT.encode(),
    "with a mark": TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16 with tabs": TEXT.replace(",", "\t").replace("\t ", ", ").encode("utf-16"),
    "Windows": TEXT.encode("cp1252"),
    "Mac with bare CR": TEXT.replace("\n", "\r").encode("mac_roman"),
    "semicolons": TEXT.replace(",", ";").replace("; ", ", ").encode(),
    "a title and empty rows": ("Chicago, June 2019,,\n\n" + TEXT.replace("\n", "\n,,,\n")).encode(),
    "bare element names": TEXT.replace("DC.Title", " TITLE ").replace("dc.date", "Date").encode(),
    "a month's name": TEXT.replace("25/12/1987", '"Dec. 25th, 1987"').encode(),
}


def read(tmp_path, content, kind="descriptions", **options):
    (path := tmp_path / "sheet.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return getattr(SheetReader(load_rules(), **options), kind)(path, [])


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_same(tmp_path, form):
    (row,) = read(tmp_path, SAVED[form])
    assert (row.key, row.description) == (NAME, MEANING)


def test_xlsx(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Inventory"],
        [],
        TEXT.splitlines()[0].split(","),
        [NAME, MEANING[0][1], datetime.datetime(1987, 12, 25), "B-7"],
    ):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    assert read(tmp_path, (tmp_path / "a.xlsx").read_bytes())[0].description == MEANING


@pytest.mark.parametrize(
    ("typed", "iso"),
    [
        ("1987/3/4", "1987-03-04"),
        ("19870304", "1987-03-04"),
        ("4 March 1987", "1987-03-04"),
        ("3/14/1987", "1987-03-14"),
        ("14.3.1987", "1987-03-14"),
        ("04-Mar-1987", "1987-03-04"),
        ("1987-03-04 00:00:00", "1987-03-04"),
        ("March 1987", "1987-03"),
        ("1987", "1987"),
        ("5/5/1987", "1987-05-05"),
        ("summer 1987", None),
        ("1987-02-30", None),
        ("May 1987?", None),
    ],
)
def test_date_spellings(typed, iso):
    assert iso_date(typed, None) == iso


def test_an_ambiguous_date_needs_evidence_or_an_option(tmp_path):
    text = "package,date\na,01/02/1987\n"
    with pytest.raises(avpack.AvpackError, match=r"sheet\.csv, row 2: 01/02/1987 could be.*--date-order"):
        read(tmp_path, text)
    assert read(tmp_path, text, date_order="mdy")[0].description == (("dc:date", "1987-01-02"),)
    assert read(tmp_path, text + "b,25/12/1987\n")[0].description == (("dc:date", "1987-02-01"),)
    with pytest.raises(UnclearDateError, match="century"):
        iso_date("12/25/87", "mdy")
    with pytest.raises(UnclearDateError, match="into a number"):
        iso_date("32136", None)


@pytest.mark.parametrize(
    ("title", "encoding"), [("昌塚表", "cp932"), ("왓륭꿉", "cp949"), ("Свадьба", "cp1251")]
)
def test_another_alphabets_code_page_is_never_guessed(tmp_path, title, encoding):
    content = f"package,title,notes\na,{title},none\n".encode(encoding)
    with pytest.raises(avpack.AvpackError, match="--encoding"):
        read(tmp_path, content)
    assert read(tmp_path, content, encoding=encoding)[0].description[0] == ("dc:title", title)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("package,basis\na,whim\n", "row 2: the basis is Whim"),
        ("package,basis,grant_act,grant_restriction\na,donor,publish,never\n", "row 2: the restriction"),
        ("package,basis,grant_restriction\na,donor,Disallow\n", "Fill in grant_act"),
        (
            "package,basis,grant_act,grant_restricton\na,donor,publish,Disallow\n",
            "Did you mean grant_restriction",
        ),
        ("package,basis,end_date\na,donor,someday\n", "row 2: end_date"),
        ("package,basis\n,donor\n", "row 2: package is empty"),
        ('package,basis\na,"donor\nb,donor\n', "quotation marks"),
        ("a,b\n1,2\n", "no header row"),
    ],
)
def test_a_bad_rights_sheet_stops_the_run_before_it_starts(tape, tmp_path, text, said):
    (sheet := tmp_path / "rights.csv").write_text(text)
    with pytest.raises(avpack.AvpackError, match=said):
        avpack.run(tape, tmp_path / "out", options=avpack.Options(rights=sheet))
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("ending", [".csv", ".xlsx"])
def test_the_inventory_that_plan_writes_is_read_back(tape, tmp_path, ending):
    sheet = tmp_path / f"inventory{ending}"
    avpack.plan(tape, sheet=sheet)
    assert not codes(avpack.plan(tape, options=avpack.Options(metadata=sheet, rights=sheet)))
    written = sheet.read_bytes()
    assert avpack.plan(tape, sheet=sheet).ok and sheet.read_bytes() == written


def test_a_filled_in_inventory_reaches_the_mets(tape, tmp_path):
    avpack.plan(tape, sheet=(sheet := tmp_path / "inventory.csv"))
    (row,) = csv.DictReader(sheet.read_text("utf-8-sig").splitlines())
    with sheet.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(row))
        writer.writeheader()
        writer.writerow(row | {"dc.title": "Easter <1987> & more", "basis": "donor", "note": "Deed of gift"})
        writer.writerow({"package": "SC0001_20190614_SMYTH_VHS_01", "dc.title": "Lost"})
    options = avpack.Options(metadata=sheet, rights=sheet, quick=True)
    result = avpack.run(tape, tmp_path / "out", options=options)
    assert ["row 3" in finding.message for finding in found(result, "unmatched-row")] == [True]
    mets = mets_of(done(result).aip.path)
    assert xpath(mets, "//dc:title/text()") == ["Easter <1987> & more"] and xpath(
        mets, "//dc:identifier/text()"
    ) == [NAME]
    assert xpath(amd_of(mets, ".mkv"), ".//p:otherRightsBasis/text() | .//p:otherRightsNote/text()") == [
        "Donor",
        "Deed of gift",
    ]
    assert not xpath(mets, "//p:rightsGranted")
    assert_valid_aip(done(result).aip.path)
    assert "unmatched-row" not in codes(done(avpack.run(tape, tmp_path / "out", options=options)))
    sheet.write_text(f"package,title\n{NAME},Changed\n")
    again = done(avpack.run(tape, tmp_path / "out", options=avpack.Options(metadata=sheet, quick=True)))
    assert "reingest" in found(again, "not-applied")[0].message


def test_archivematicas_own_sheets(data, tmp_path, store):
    transfer = write(
        tmp_path / "t", ["objects/evelyn's photo.jpg", "objects/G31DS.TIF", "objects/lion.svg", "metadata/x"]
    )
    shutil.copyfile(data / "csv/metadata-custom.csv", transfer / "metadata/metadata.csv")
    shutil.copyfile(data / "csv/rights-fixture.csv", transfer / "metadata/rights.csv")
    item = done(avpack.ingest(write(transfer, {}), store))
    assert_valid_aip(item.aip.path)
    mets = mets_of(item.aip.path)
    (div,) = xpath(mets, "//m:div[@LABEL='evelyn_s_photo.jpg']")
    said = [xpath(mets, f"//m:dmdSec[@ID='{name}']//*[not(*)]") for name in div.get("DMDID").split()]
    assert [[element.tag.rpartition("}")[2] for element in section] for section in said] == [
        ["title", "description"],
        ["nondc", "custom_field"],
    ]
    tiff = amd_of(mets, "G31DS.TIF")
    assert xpath(tiff, ".//p:rightsBasis/text()") == ["Copyright", "Copyright", "License", "Statute", "Other"]
    assert xpath(tiff, ".//p:statuteApplicableDates/*/text()") == ["1966-01-01", "OPEN"]
    assert xpath(amd_of(mets, "lion.svg"), ".//p:otherRightsBasis/text()") == ["Donor", "Policy", "Other"]
    assert ["row 3" in finding.message for finding in found(item, "unmatched-row")] == [True]


def test_every_tab_of_a_workbook_is_read_or_named(tmp_path):
    book, findings = openpyxl.Workbook(), []
    book.active.append(["Fill in one tab for each day"])
    for day in ("one", "two"):
        tab = book.create_sheet(day)
        tab.append(["package", "basis", "dc.date"])
        tab.append([day, "Donor", "31/02/1987"])
    book.save(path := tmp_path / "days.xlsx")
    reader = SheetReader(load_rules())
    for read in (reader.rights, reader.descriptions):
        assert [(row.key, row.place) for row in read(path, findings)] == [
            ("one", "tab one, row 2"), ("two", "tab two, row 2")
        ]  # fmt: skip
    assert [finding.code for finding in findings] == ["not-checked"] * 2 + ["bad-date"] * 2


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("Disallow,2040-01-01,2020-01-01", "before"),
        ("Allow,,\na,Donor,publish,Disallow,,", "row 2 says otherwise"),
        ("Allow,2040,open\na,Donor,publish,Disallow,2020,2039", None),
    ],
)
def test_rights_that_contradict_themselves_are_refused(tmp_path, rows, said):
    header = "package,basis,grant_act,grant_restriction,grant_start_date,grant_end_date"
    (path := tmp_path / "r.csv").write_text(f"{header}\na,Donor,publish,{rows}")
    if said is None:
        assert len(SheetReader(load_rules()).rights(path, [])) == 2
        return
    with pytest.raises(avpack.AvpackError, match=said):
        SheetReader(load_rules()).rights(path, [])
