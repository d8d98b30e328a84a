"""Reads the names that people gave their captures, and gives packages theirs."""

import hashlib
import re
import unicodedata
from dataclasses import dataclass, replace
from datetime import date
from string import Formatter

from avpack.core.names import clean, folded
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

    @property
    def key(self) -> str:
        """Equal for names of one item. Names that only cleaning makes equal stay apart."""
        return folded("|".join(self.fields[field] for field in sorted(self.fields)))

    @property
    def format(self) -> str:
        """The code of the source format, such as VHS, whichever alias the name used."""
        return self.fields["format"]

    def collection(self, day: str | None = None) -> str:
        """The name of the item's collection, with `day` in place of its own date if given."""
        fields = self.fields | {"date": day} if day else self.fields
        return _fill(self.collection_template, fields)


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

    def split_endings(self, stem: str) -> tuple[str, str]:
        """A stem without vrecord's codec ending and its part endings, and those part endings."""
        stem = unicodedata.normalize("NFC", stem).strip()
        part = ""
        while found := self._codec.search(stem) or self._part.search(stem):
            if found.re is self._part:
                part = f"_{clean(found[1].lower())}{part}"
            stem = stem[: found.start()]
        return stem, part

    def parse(self, stem: str) -> Identity | None:
        """Read a name by the first pattern that fits. Whatever follows the pattern is the title."""
        stem, part = self.split_endings(stem)
        for pattern, regex in self._patterns:
            if not (found := regex.match(stem)):
                continue
            fields = pattern.defaults | {name: found[name] for name in template_fields(pattern.match)}
            fields["format"] = self._codes[fields["format"].lower()]
            rest = found["_rest"] or ""
            kind = self._rules.kinds[self._rules.formats[fields["format"]].kind]
            if kind.several_items and pattern.match.endswith("{item}"):
                more = self._more_items.match(rest)
                if more:
                    fields["item"] += more[0]
                    rest = rest[more.end() :]
            fields = _normalized(fields)
            name = _fill(pattern.package or self._rules.naming.package, fields)
            identity = Identity(name, fields, pattern.collection or self._rules.naming.collection, part=part)
            return replace(identity, title=rest.lstrip("-_ ."))
        return None

    def diagnose(self, stem: str) -> str:
        """Which part of a name keeps it from matching the pattern that it comes closest to."""
        stem, _ = self.split_endings(stem)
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


def _ending(alternatives: tuple[str, ...]) -> re.Pattern[str]:
    return re.compile(rf"{_SEPARATOR}({'|'.join(alternatives) or '(?!)'})\Z", re.IGNORECASE)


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
