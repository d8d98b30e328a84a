"""Lays sheets and a person's edits over a METS that has a history, so that the later word stands."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from datetime import date

from avpack.aip.file_sections import describe_paths, holders_by_path, statements_over
from avpack.aip.mail_rights import MAILBOX_ENDING, MailFile, spread_rights
from avpack.aip.mets.contents import Contents, MetsFile
from avpack.aip.mets.document import M, current, events_in
from avpack.aip.mets.dublin_core import Fields, overlaid, read_description, versions_of_field
from avpack.aip.mets.rights import Grant, Statement, Written, add_rights, gist_of, supersede, written_in
from avpack.aip.sheets import differences
from avpack.aip.sheets.matches import Matched
from avpack.aip.sheets.memory import OWN, Cell, SheetMemory, cells_of
from avpack.core.findings import Finding
from avpack.core.xml import Element


@dataclass(frozen=True)
class _RowStatement(Statement):
    """A statement that knows its row, even once it has been spread over folders and mail."""

    cell: Cell = field(kw_only=True)


class SheetChanges:
    """One application of the sheets. `findings` and `has_news` tell afterwards how it went."""

    def __init__(self, contents: Contents, memory: SheetMemory, name: str) -> None:
        """`name` is what the findings call the AIP."""
        self.findings: list[Finding] = []
        self.has_news = False
        self._contents = contents
        self._mets = contents.mets
        self._memory = memory
        self._name = name
        self._is_aimed = False
        self._is_mail = any(file.path.endswith(MAILBOX_ENDING) for file in contents.files)
        self._deleted = [file.amd for file in contents.deleted_files() if file.amd is not None]

    def apply(self, matched: Matched, edits: Sequence[Matched] = ()) -> None:
        """What is new in the rows, and then each edit as it is. The METS gets the memory too."""
        self._is_aimed = matched.is_aimed
        cells = list(cells_of(matched.placed))
        self.has_news = any(
            self._memory.is_new(cell, in_detail=True) or self._memory.is_outdated(cell) for cell in cells
        )
        self._describe([cell for cell in cells if cell.field], edits)
        self._set_rights(cells, edits)
        self._memory.remember(matched.placed)
        for edit in edits:
            self._memory.note_edits(edit)
        self._memory.write(self._mets)

    def _describe(self, cells: list[Cell], edits: Sequence[Matched]) -> None:
        narrowest = {(cell.placed.path, cell.field): cell for cell in cells}
        holders = holders_by_path(self._contents, {path for path, _ in narrowest})
        changes: dict[str, Fields] = defaultdict(tuple)
        for cell in cells:
            path = cell.placed.path
            if self._is_new_text(cell, holders[path][0]) and cell is narrowest[path, cell.field]:
                changes[path] += tuple((cell.field, value) for value in cell.values)
                self.has_news = True
        for edit in edits:
            for path, fields in edit.descriptions.items():
                changes[path] = overlaid(changes[path], fields)
        describe_paths(self._contents, changes)
        for (path, name), cell in narrowest.items():
            values = [value for key, value in read_description(self._mets, holders[path][0]) if key == name]
            self.findings += differences.in_description(cell, self._name, values)

    def _is_new_text(self, cell: Cell, holder: Element) -> bool:
        versions = versions_of_field(self._mets, holder, cell.field)
        is_new = self._memory.is_new(cell)
        if is_new is None:
            earlier = [sorted(values) for created, values in versions if created < self._memory.since]
            return sorted(cell.values) not in earlier
        # A file that has taken another's place has no description yet.
        return is_new or not (versions or self._memory.was_removed(cell))

    def _set_rights(self, cells: list[Cell], edits: Sequence[Matched]) -> None:
        from_rows = Matched()
        for cell in cells:
            if statement := cell.placed.row.statement:
                from_rows.rights[cell.placed.path].append(_RowStatement(**asdict(statement), cell=cell))
        covered = [
            (amd, files, [each for each in statements if isinstance(each, _RowStatement)])
            for amd, files, statements in self._by_subject(from_rows)
        ]
        for amd, files, rows in covered:
            self._apply_rows(amd, files, rows)
        for edit in edits:
            for amd, files, statements in self._by_subject(edit):
                gists = set(map(gist_of, statements))
                standing = _standing(amd, statements[0].grant())
                replaced = [each for each in standing if each.gist not in gists]
                says_otherwise = any(each.grant_restriction for each in statements)
                supersede(self._mets, [each for each in replaced if says_otherwise or not each.grant.is_ban])
                add_rights(self._mets, amd, _uuid(files), statements)
        differing: dict[Cell, Finding] = {}
        for amd, _, rows in covered:
            standing = _standing(amd, rows[0].grant())
            stated = {row.grant() for row in rows}
            is_held = any(each.grant.is_ban and each.grant not in stated for each in standing)
            for row in rows:
                if gist_of(row) not in {each.gist for each in standing} or (is_held and _allows(row)):
                    has = dict.fromkeys((each.grant, each.note) for each in standing)
                    differing.setdefault(row.cell, differences.in_rights(row.cell, self._name, has))
        self.findings += differing.values()

    def _by_subject(self, matched: Matched) -> Iterator[tuple[Element, list[MetsFile], list[Statement]]]:
        """Each amdSec and its files, with the statements about them that have one basis and act."""
        if not matched.rights:
            return
        sharing: dict[Element, list[MetsFile]] = defaultdict(list)
        for file in self._contents.files:
            if file.amd is not None:
                sharing[file.amd].append(file)
        if self._is_mail:
            mail = [
                MailFile(files[0].uuid, files[0].path, events_in(amd))
                for amd, files in sharing.items()
                if files[0].use == "original" and not files[0].is_frame
            ]
            spread_rights(mail, matched)
        for amd, files in sharing.items():
            subjects: dict[tuple[str, str], list[Statement]] = defaultdict(list)
            for statement in statements_over((file.path for file in files), files[0].use, matched):
                subjects[statement.grant().subject].append(statement)
            for statements in subjects.values():
                yield amd, files, statements

    def _apply_rows(self, amd: Element, files: list[MetsFile], rows: list[_RowStatement]) -> None:
        """The rows have one basis and act."""
        standing = _standing(amd, rows[0].grant())
        grants = {each.grant for each in standing}
        earlier = self._earlier_rights(amd)
        new = [row for row in rows if not standing or self._is_new_statement(row, earlier, in_detail=False)]
        reworded = [
            row
            for row in rows
            if row not in new
            and row.grant() in grants
            and self._is_new_statement(row, earlier, in_detail=True)
        ]
        if not new and not reworded:
            return
        self.has_news = True
        unchanged = {row.grant() for row in rows if row not in (*new, *reworded)}
        gists = set(map(gist_of, rows))

        def gives_way(old: Written) -> bool:
            rivals = [*new, *(row for row in reworded if row.grant() == old.grant)]
            if old.gist in gists or not old.grant.is_ban:
                return bool(rivals) and old.gist not in gists
            rivals = [row for row in rivals if not self._allowed_before(row, old.grant, earlier)]
            return old.grant not in unchanged and any(self._may_replace(r, old.grant, files) for r in rivals)

        replaced = [each for each in standing if gives_way(each)]
        stated = {row.grant() for row in rows}
        is_held = any(e.grant.is_ban and e.grant not in stated for e in standing if e not in replaced)
        supersede(self._mets, replaced)
        wanted = [*(row for row in new if not (is_held and _allows(row))), *reworded]
        add_rights(self._mets, amd, _uuid(files), wanted)
        if any(each.grant.is_ban for each in replaced):
            notes = (differences.ban_lifted(row.cell, self._name) for row in wanted if _allows(row))
            self.findings += [note for note in notes if note not in self.findings]

    def _is_new_statement(self, row: _RowStatement, earlier: list[Written], *, in_detail: bool) -> bool:
        is_new = self._memory.is_new(row.cell, in_detail=in_detail)
        if is_new is not None:
            return is_new
        if in_detail:
            return all(each.gist != gist_of(row) for each in earlier)
        return all(each.grant != row.grant() for each in earlier)

    def _allowed_before(self, row: _RowStatement, ban: Grant, earlier: list[Written]) -> bool:
        """Return whether the row's "Allow" may be older than the ban. A new date beside it must not lift that."""
        is_undated = not (self._is_aimed or self._memory.knows_sheet_of(row.cell))
        if is_undated and _allows(row) and self._memory.is_from_a_person(ban):
            return True
        repeats = self._memory.repeats_restriction(row.cell)
        if repeats is None:
            same = (row.grant().subject, row.grant_restriction)
            return _allows(row) and any(
                (each.grant.subject, each.grant.restriction) == same for each in earlier
            )
        return _allows(row) and repeats and self._memory.is_from_a_person(ban)

    def _earlier_rights(self, amd: Element) -> list[Written]:
        """From before the AIP had a memory. A file that came later has the history of those that went."""
        for sections in ([amd], self._deleted):
            rights = (section for each in sections for section in each.iterfind(f"{M}rightsMD"))
            if found := written_in(each for each in rights if each.get("CREATED", "") < self._memory.since):
                return found
        return []

    def _may_replace(self, row: _RowStatement, ban: Grant, files: list[MetsFile]) -> bool:
        """A row must say otherwise, and must not be about more than the ban is."""
        grant = row.grant()
        if not grant.restriction or not (grant.is_ban or grant.holds_on(date.today())):
            return False
        paths = {"/".join(parts[:end]) for parts in (f.path.split("/") for f in files)
                 for end in range(1, len(parts) + 1)}  # fmt: skip
        # A message or a mailbox may have its ban from any attachment.
        anywhere = self._is_mail and row.cell.scope <= OWN
        return row.cell.scope >= self._memory.scope_of(ban, None if anywhere else paths)


def _standing(amd: Element, grant: Grant) -> list[Written]:
    return [each for each in written_in(current(amd, "rightsMD")) if each.grant.subject == grant.subject]


def _allows(statement: Statement) -> bool:
    return statement.grant_restriction == "Allow"


def _uuid(files: list[MetsFile]) -> str:
    return files[0].group if files[0].is_frame else files[0].uuid
