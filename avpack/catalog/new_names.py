"""What a new name says of an item: its format, its day and its collection."""

from collections.abc import Sequence
from dataclasses import replace

from avpack.capture.collections import collection_for
from avpack.capture.naming import Names, calendar_date
from avpack.capture.plan import Description
from avpack.core.errors import AvpackError
from avpack.core.names import clean, folded
from avpack.core.rules import Rules


def package_name(text: str, rules: Rules) -> str:
    """The name as a package would have it. One that fits no rule is refused."""
    names = Names(rules)
    identity = names.parse(text)
    if identity is None:
        raise AvpackError(f"{text!r} is no package name: {names.diagnose(text)}.")
    if identity.title or identity.part:
        raise AvpackError(f"{text!r} has more than a package name. Give {identity.name} alone.")
    return identity.name


def new_collection(old: str, new: str, present: str, existing: Sequence[str], rules: Rules) -> str:
    """An item stays in its collection unless the new name is of another family, or of another day."""
    names = Names(rules)
    before, after = names.parse(old), names.parse(new)
    if after is None or (before and folded(before.collection()) == folded(after.collection())):
        return present
    return collection_for(after, existing, rules)


def described_as(description: Description, old: str, new: str, collection: str, rules: Rules) -> Description:
    """The description, with whatever the two names say differently."""
    names = Names(rules)
    before, after = names.parse(old), names.parse(new)
    description = replace(description, collection=clean(collection) if collection else description.collection)
    if after and after.format and (before is None or before.format != after.format):
        known = rules.formats[after.format]
        description = replace(description, format=after.format, format_label=known.label, kind=known.kind)
    if after and (day := calendar_date(after.fields.get("date", ""))):
        description = replace(description, digitized=day.isoformat())
    return description
