"""The shape of rules/handoff.toml."""

from avpack.core.rule_table import Table


class Handoff(Table):
    """How AIPs are described and sent to other systems."""
