"""The shape of rules/handoff.toml and rules/reading.toml."""

from avpack.core.rule_table import Table


class Handoff(Table):
    """How AIPs are described and sent to other systems."""


class Reading(Table):
    """How text is read from pictures, and searched for personal numbers."""
