"""The few lines of rules that would place masters whose names fit no rule."""

from collections.abc import Sequence
from pathlib import Path

from avpack.core.findings import Code, Finding

_RULES = """\
[naming.fields]
identifier = '.+'
[naming.patterns.any-name]
match = "{identifier}"
package = "{identifier}"
collection = "Captures"\
"""


def rules_for(masters: Sequence[Path]) -> Finding:
    """Each master's own name becomes its package's."""
    message = (
        f"To package masters such as {masters[0].name} under their own names, save these lines as rules.toml, "
        f"and add --rules rules.toml to the command. docs/layouts.md has fuller examples.\n{_RULES}"
    )
    return Finding(Code.REFUSED, message)
