"""Reads the date that a camcorder burnt into the picture."""

import re
from collections import Counter
from contextlib import suppress
from datetime import date

from avpack.core.reading_rules import BurntInDate
from avpack.core.rules import Rules
from avpack.reading import ocr
from avpack.tools import decode, filters
from avpack.tools.media import Media

_WIDTH = 720
_STEP_SECONDS = 0.7
"""Between the frames that confirm a date. Many camcorders show it for only a few seconds."""
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")

_CLOCK = re.compile(r"(?:[AP]M ?)?(?<!\d)\d\d?(?: ?[:;] ?\d\d)+(?: ?[AP]M)?")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[A-Z]{{0,6}}"
_GAP = r"[ .,/-]"
_YEAR = r"(?P<year>(?:19|20)\d\d|'\d\d)"
_SHORT_YEAR = r"(?P<year>\d\d)"
_FORMS = [
    re.compile(rf"(?<![\dA-Z']){form}(?!\d|[./-]\d)")
    for form in (
        # The engine often loses the gaps beside a month's name, and before a year in full.
        rf"{_MONTH}{_GAP}*(?P<day>\d\d?){_GAP}*{_YEAR}",
        rf"{_YEAR}{_GAP}*{_MONTH}{_GAP}*(?P<day>\d\d?)",
        rf"(?P<day>\d\d?){_GAP}*{_MONTH}{_GAP}*{_YEAR}",
        rf"{_MONTH}{_GAP}*(?P<day>\d\d?){_GAP}+{_SHORT_YEAR}",
        rf"(?P<day>\d\d?){_GAP}*{_MONTH}{_GAP}*{_SHORT_YEAR}",
        rf"{_YEAR}{_GAP}+(?P<month>\d\d?){_GAP}+(?P<day>\d\d?)",
        rf"(?P<first>\d\d?){_GAP}+(?P<second>\d\d?){_GAP}*{_YEAR}",
        # Three small numbers with only spaces between them could be anything.
        rf"(?P<first>\d\d?) ?(?P<mark>[./-]) ?(?P<second>\d\d?) ?(?P=mark) ?{_SHORT_YEAR}",
    )
]


def read_date(media: Media, rules: Rules) -> str | None:
    """The date that most sampled frames show, in ISO form; None unless several agree.

    Of two dates that are seen equally often, it is the one that comes first on the tape.
    """
    if not media.video or not media.duration:
        return None
    ocr.require_engine()
    limits = rules.reading.burnt_in_date
    frames = _Frames(media, rules)
    for number in range(limits.frames):
        frames.read(media.duration * (number + 0.25) / limits.frames)
    for candidate, _ in frames.votes().most_common(3):
        frames.confirm(candidate, limits.agreeing)
        if frames.votes()[candidate] >= limits.agreeing:
            return candidate.isoformat()
    return None


class _Frames:
    """The date in each frame that was read, by its number, so that no frame counts twice."""

    def __init__(self, media: Media, rules: Rules) -> None:
        assert media.video
        self._media = media
        self._rules = rules
        self._rate = float(media.video.rate)
        self._size = filters.picture_size(media.video, _WIDTH)
        self._dates: dict[int, date | None] = {}

    def votes(self) -> Counter[date]:
        return Counter(seen for seen in self._dates.values() if seen)

    def read(self, seconds: float) -> None:
        from PIL import Image

        number = int(seconds * self._rate)
        if number in self._dates or not 0 <= seconds < (self._media.duration or 0):
            return
        self._dates[number] = None
        pixels = decode.still(self._media, number / self._rate, _WIDTH, self._rules.limits.tool_seconds)
        if pixels:
            lines = ocr.read_lines(Image.frombytes("RGB", self._size, pixels), self._rules, upright=True)
            dates = (date_in(line, self._rules.reading.burnt_in_date) for line in lines)
            self._dates[number] = next(filter(None, dates), None)

    def confirm(self, candidate: date, needed: int) -> None:
        """Read the frames on both sides of its first sighting, until enough show it."""
        sighting = next(number for number, seen in self._dates.items() if seen == candidate) / self._rate
        for steps in range(1, needed):
            for side in (1, -1):
                if self.votes()[candidate] < needed:
                    self.read(sighting + side * steps * _STEP_SECONDS)


def date_in(line: str, limits: BurntInDate) -> date | None:
    """The date in one line of a camcorder's display, if it is a day on which a tape could be shot."""
    text = _CLOCK.sub(" ", re.sub("[’‘`´]", "'", line.upper()))
    for form in _FORMS:
        if match := form.search(text):
            return _date_from(match.groupdict(), limits)
    return None


def _date_from(parts: dict[str, str], limits: BurntInDate) -> date | None:
    year = int(parts["year"].lstrip("'"))
    if year < 100:
        year += 1900 if year + 1900 >= limits.first_year else 2000
    if "first" in parts:
        first, second = int(parts["first"]), int(parts["second"])
        readings = [(first, second), (second, first)]
        if limits.day_first:
            readings.reverse()
    elif parts["month"] in _MONTHS:
        readings = [(_MONTHS.index(parts["month"]) + 1, int(parts["day"]))]
    else:
        readings = [(int(parts["month"]), int(parts["day"]))]
    for month, day in readings:
        with suppress(ValueError):
            found = date(year, month, day)
            return found if limits.first_year <= year and found <= date.today() else None
    return None
