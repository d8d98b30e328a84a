"""Derives an item's format, day and collection from a new name."""

from collections.abc import Sequence
from dataclasses import replace

from avpack.capture.collections import collection_for
from avpack.capture.naming import Names, calendar_date
from avpack.capture.plan import Description
from avpack.core.errors import AvpackError
from avpack.core.names import clean, folded
from avpack.core.rules import Rules


def package_name(text: str, rules: Rules) -> str:
    """Return the name as a package would have it. A name that fits no rule is refused."""
    names = Names(rules)
    identity = names.parse(text)
    if identity is None:
        raise AvpackError(f"{text!r} is no package name: {names.diagnose(text)}.")
    if identity.title or identity.part:
        raise AvpackError(f"{text!r} has more than a package name. Give {identity.name} alone.")
    return identity.name


def new_collection(old: str, new: str, present: str, existing: Sequence[str], rules: Rules) -> str:
    """Return a renamed item's collection. That changes only if the new name is of another family or another day."""
    names = Names(rules)
    before, after = names.parse(old), names.parse(new)
    if after is None or (before and folded(before.collection()) == folded(after.collection())):
        return present
    return collection_for(after, existing, rules)


def described_as(description: Description, old: str, new: str, collection: str, rules: Rules) -> Description:
    """Return the description, updated with whatever the new name says differently from the old."""
    names = Names(rules)
    before, after = names.parse(old), names.parse(new)
    description = replace(description, collection=clean(collection) if collection else description.collection)
    if after and after.format and (before is None or before.format != after.format):
        known = rules.formats[after.format]
        description = replace(description, format=after.format, format_label=known.label, kind=known.kind)
    if after and (day := calendar_date(after.fields.get("date", ""))):
        description = replace(description, digitized=day.isoformat())
    return description
