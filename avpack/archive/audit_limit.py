"""The limit on how much of a store one audit checks."""

import re
import time
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

from avpack.core.errors import AvpackError
from avpack.storage.index import Indexed

_BYTES = {"kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12}
_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600}


@dataclass(frozen=True)
class Limit:
    """A number of AIPs, a number of bytes, or a time at which to stop."""

    count: float = inf
    size: float = inf
    deadline: float = inf

    @classmethod
    def parse(cls, text: str | None) -> "Limit":
        """Parse the value of --limit, such as 100, 500GB or 2h."""
        if text is None:
            return cls()
        found = re.fullmatch(r"(\d+(?:\.\d+)?) *([a-z]*)", str(text).strip().lower())
        if not found or not float(found[1]) or found[2] not in ("", *_BYTES, *_SECONDS):
            raise AvpackError(
                f"--limit {text} is not understood. Give a count, a size or a time: 100, 500GB, 2h."
            )
        number = float(found[1])
        unit = found[2]
        if unit in _SECONDS:
            return cls(deadline=time.time() + number * _SECONDS[unit])
        return cls(size=number * _BYTES[unit]) if unit else cls(count=number)

    def first_of(self, entries: Sequence[Indexed]) -> list[Indexed]:
        """Return the first entries that fit the limit.

        That is at least one, or an AIP larger than the limit would never be checked.
        """
        chosen: list[Indexed] = []
        size = 0
        for entry in entries:
            size += entry.size or 0
            if chosen and (len(chosen) >= self.count or size > self.size):
                break
            chosen.append(entry)
        return chosen
