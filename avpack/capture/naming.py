"""Reads the names that people gave their captures, and gives packages theirs."""

import hashlib
import re
import unicodedata
from dataclasses import dataclass, replace
from datetime import date
from string import Formatter
from typing import NamedTuple

from avpack.core.names import clean, folded
from avpack.core.rule_models import Pattern
from avpack.core.rule_table import template_fields
from avpack.core.rules import Rules

_LONGEST_FIELD = 64
_SEPARATOR = "[-_ ]+"


@dataclass(frozen=True)
class Identity:
    """What a name says."""

    name: str
    fields: dict[str, str]
    collection_template: str
    title: str = ""
    part: str = ""
    """The ending that tells this master from the item's others, such as _part2."""

    series_format: str | None = None
    """The format that its number implies, where the name has none."""
    joins: tuple[str, ...] = ()
    """The items that it would be a copy of, if it has no master of its own."""
    fits_any_name: bool = False
    """Its pattern takes whatever it is given, and so says nothing about a folder."""

    @property
    def key(self) -> str:
        """Equal for names of one item. Names that only cleaning makes equal stay apart."""
        return folded("|".join(self.fields[field] for field in sorted(self.fields)))

    @property
    def format(self) -> str | None:
        """The code of the source format, such as VHS, whichever alias the name used."""
        return self.fields.get("format", self.series_format)

    def collection(self, day: str | None = None) -> str:
        """The name of the item's collection, with `day` in place of its own date if given."""
        fields = self.fields | {"date": day} if day else self.fields
        return _fill(self.collection_template, fields)


class Stem(NamedTuple):
    """A file's name without its extension, taken apart from the end."""

    plain: str
    part: str = ""
    """Such as _part2 or _s1."""
    role: str = ""
    """One of master, scan, sound and copy, where an ending says so."""
    role_ending: str = ""


def calendar_date(text: str) -> date | None:
    """The day that YYYYMMDD means; None if there is no such day."""
    try:
        return date.fromisoformat(text) if len(text) == 8 else None
    except ValueError:
        return None


class Names:
    """The naming rules, compiled."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._codes = {
            spelling.lower(): code
            for code, known in rules.formats.items()
            for spelling in (code, *known.aliases)
        }
        spellings = sorted(self._codes, key=len, reverse=True)
        self._fields = rules.naming.fields | {"format": "|".join(map(re.escape, spellings))}
        self._patterns = [
            (pattern, self.compile(pattern.match, rf"(?P<_rest>(?:{_SEPARATOR}|[.(]).*)?"))
            for pattern in rules.naming.patterns.values()
        ]
        self._more_items = re.compile(rf"(?:_(?:{self._fields.get('item', '(?!)')})(?=_|$))+", re.IGNORECASE)
        self._part = _ending(rules.naming.part_suffixes)
        self._codec = _ending(rules.naming.codec_suffixes)
        endings = rules.naming.endings.model_dump(by_alias=True)
        self._side_or_reel = _ending(endings.pop("parts"), "_+")
        self._roles = {role: _ending(alternatives, "_+") for role, alternatives in endings.items()}

    def compile(self, template: str, tail: str = "") -> re.Pattern[str]:
        """A template as a pattern for a whole name, with a group for each field. `tail` may follow it."""
        pieces = (
            re.escape(literal) + (f"(?P<{field}>{self._fields[field]})" if field else "")
            for literal, field, _, _ in Formatter().parse(template)
        )
        return re.compile("".join(pieces) + tail + r"\Z", re.IGNORECASE | re.DOTALL)

    def is_format(self, text: str) -> bool:
        """Whether this is a format's code or one of its aliases, in any letter case."""
        return text.lower() in self._codes

    def format_called(self, text: str) -> str | None:
        """The code of the format with this code, alias or label."""
        labels = {known.label.lower(): code for code, known in self._rules.formats.items()}
        return self._codes.get(text.strip().lower()) or labels.get(text.strip().lower())

    def reel_number(self, name: str) -> int | None:
        """From a name such as NAME_R2, Reel 2 or Reel B."""
        found = re.findall(self._rules.naming.reel, f"_{name}", re.IGNORECASE)
        if not found:
            return None
        return int(found[-1]) if found[-1].isdecimal() else ord(found[-1][0].upper()) - ord("A") + 1

    def family_of(self, collection: str) -> str | None:
        """The last name in a collection's name."""
        found = self.compile(self._rules.naming.collection).match(collection)
        return found.groupdict().get("lastname") if found else None

    def after_reel(self, name: str) -> str:
        """What follows a reel's number in a name, such as "mix_eng"; all of a name that has none."""
        return re.split(self._rules.naming.reel, f"_{name}", flags=re.IGNORECASE)[-1].strip("-_ ")

    def language(self, name: str) -> str:
        """The code of the language that a name ends in, or nothing."""
        word = re.split(_SEPARATOR, self.split_endings(name).plain)[-1].lower()
        return next(
            (code for code, words in self._rules.naming.languages.items() if word in (code, *words)), ""
        )

    def split_endings(self, name: str) -> Stem:
        """vrecord's codec ending is dropped. The endings may come in any order."""
        stem = Stem(unicodedata.normalize("NFC", name).strip())
        while (shorter := self._without_last_ending(stem)) is not None:
            stem = shorter
        return stem

    def _without_last_ending(self, stem: Stem) -> Stem | None:
        text = stem.plain
        if found := self._codec.search(text):
            return stem._replace(plain=text[: found.start()])
        if found := self._part.search(text) or self._side_or_reel.search(text):
            part = re.sub(r"^r(?=\d)", "R", clean(found[1].lower()))
            return stem._replace(plain=text[: found.start()], part=f"_{part}{stem.part}")
        for role, ending in self._roles.items():
            if found := ending.search(text):
                return Stem(
                    text[: found.start()],
                    stem.part,
                    stem.role or role,
                    f"_{clean(found[1])}{stem.role_ending}",
                )
        return None

    def parse(self, name: str) -> Identity | None:
        """Read a name by the first pattern that fits. Whatever follows the pattern is the title."""
        stem = self.split_endings(name)
        for pattern, regex in self._patterns:
            if found := regex.match(stem.plain):
                identity = self._identity(pattern, found)
                return replace(identity, part=stem.part, fits_any_name=regex.match("Fair") is not None)
        return None

    def _identity(self, pattern: Pattern, found: re.Match[str]) -> Identity:
        fields = pattern.defaults | {name: found[name] for name in template_fields(pattern.match)}
        rest = found["_rest"] or ""
        if "format" in fields:
            fields["format"] = self._codes[fields["format"].lower()]
            kind = self._rules.kinds[self._rules.formats[fields["format"]].kind]
            if (
                kind.several_items
                and pattern.match.endswith("{item}")
                and (more := self._more_items.match(rest))
            ):
                fields["item"] += more[0]
                rest = rest[more.end() :]
        fields = _normalized(fields)
        name = _fill(pattern.package or self._rules.naming.package, fields)
        series = (code for code, names in pattern.series.items() if re.fullmatch(names, name, re.IGNORECASE))
        joined = re.fullmatch(pattern.joined or "(?!)", name, re.IGNORECASE)
        return Identity(
            name,
            fields,
            pattern.collection or self._rules.naming.collection,
            title=rest.lstrip("-_ ."),
            series_format=next(series, None),
            joins=tuple(joined[1] + letter for letter in joined[2]) if joined else (),
        )

    def diagnose(self, stem: str) -> str:
        """Which part of a name keeps it from matching the pattern that it comes closest to."""
        stem = self.split_endings(stem).plain
        attempts = [(self._furthest(pattern.match, stem), pattern.match) for pattern, _ in self._patterns]
        (_, field, rest), template = max(attempts, key=lambda attempt: attempt[0][0])
        shape = template.replace("{", "").replace("}", "").upper()
        if field == "format":
            codes = ", ".join(self._rules.formats)
            return f"it should read {shape}, but no format code ({codes}) stands between underscores in it"
        found = f"has {rest.split('_')[0]!r}" if rest else "ends"
        return f"it should read {shape}, but {found} where {field.upper()} belongs"

    def _furthest(self, template: str, stem: str) -> tuple[int, str, str]:
        fields = template_fields(template)
        reached = 0
        for count, field in enumerate(fields):
            so_far = template[: template.index(f"{{{field}}}") + len(field) + 2]
            if not (found := self.compile(so_far, r"(?P<_rest>_.*)?").match(stem)):
                return count, field, stem[reached:].lstrip("_")
            reached = found.end(field)
        return len(fields), fields[-1], stem[reached:]


def _ending(alternatives: tuple[str, ...], separator: str = _SEPARATOR) -> re.Pattern[str]:
    return re.compile(rf"(?<=[^_]){separator}({'|'.join(alternatives) or '(?!)'})\Z", re.IGNORECASE)


def _normalized(fields: dict[str, str]) -> dict[str, str]:
    fields = fields | {name: fields[name].upper() for name in ("code", "date") if name in fields}
    if re.fullmatch(r"\d{4}-\d\d-\d\d", fields.get("date", "")):
        fields["date"] = fields["date"].replace("-", "")
    return fields


def _fill(template: str, fields: dict[str, str]) -> str:
    return clean(template.format_map({name: _shortened(value) for name, value in fields.items()}))


def _shortened(value: str) -> str:
    """Leave space for a UUID and a sidecar's ending. The digest keeps two long names apart."""
    if len(cleaned := clean(value)) <= _LONGEST_FIELD:
        return value
    digest = hashlib.sha256(folded(value).encode(errors="replace")).hexdigest()[:8]
    return f"{cleaned[: _LONGEST_FIELD - 9]}-{digest}"
