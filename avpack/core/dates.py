"""Dates as people and spreadsheets spell them."""

import re
from collections.abc import Iterable
from datetime import date
from typing import Literal

DateOrder = Literal["mdy", "dmy"]

_MONTHS = ("january", "february", "march", "april", "may", "june", "july", "august", "september", "october",
           "november", "december")  # fmt: skip
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_LONGER_ABBREVIATIONS = {"sept": "sep", "tues": "tue", "weds": "wed", "thur": "thu", "thurs": "thu"}
_MIDNIGHT = re.compile(r"[ T]+(0?0:00(:00)?(\.0+)?Z?|12:00(:00)? ?AM)$", re.IGNORECASE)
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ]+(\d\d?)[-/. ]+(\d\d?)|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d\d|\d{4})")


class UnclearDateError(ValueError):
    """The text is a date, but not which one."""


def evident_order(texts: Iterable[str]) -> DateOrder | None:
    """The order that a sheet's other dates prove, as 25/12/1987 does."""
    day_first = month_first = False
    for text in texts:
        if found := _YEAR_LAST.fullmatch(_MIDNIGHT.sub("", text)):
            day_first |= int(found[1]) > 12
            month_first |= int(found[2]) > 12
    if day_first == month_first:
        return None
    return "dmy" if day_first else "mdy"


def iso_date(text: str, order: DateOrder | None) -> str | None:
    """A day, month or year in ISO form; None for text that is not one, such as "summer 1985"."""
    text = _MIDNIGHT.sub("", text.replace("\xa0", " "))
    if re.fullmatch(r"\d{4}(-(0[1-9]|1[0-2]))?", text):
        return text
    if re.fullmatch(r"[1-5]\d{4}(\.0)?", text):
        raise UnclearDateError(
            f"{text} looks like a date that a spreadsheet turned into a number. Write it as YYYY-MM-DD."
        )
    if found := _YEAR_FIRST.fullmatch(text):
        return _day(*(int(part) for part in found.groups() if part))
    if found := _YEAR_LAST.fullmatch(text):
        first, second = int(found[1]), int(found[2])
        if order is None and first != second and max(first, second) <= 12:
            raise UnclearDateError(
                f"{text} could be day first or month first. Write it as YYYY-MM-DD, or use --date-order."
            )
        year = _year(found[3], text)
        if first > 12 or (order == "dmy" and second <= 12):
            return _day(year, month=second, day=first)
        return _day(year, month=first, day=second)
    return _with_month_name(text)


def _with_month_name(text: str) -> str | None:
    """Any word that is no month or weekday makes the text a description, which is kept as typed."""
    plain = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text.lower())
    words = [word for word in re.findall(r"[^\W\d]+|\d+|[^-\w\s,./]", plain) if word != "of"]
    numbers = [word for word in words if word.isdecimal()]
    names = [word for word in words if not word.isdecimal()]
    if len(names) == len(numbers) == 2 and _place_among(words[0], _WEEKDAYS):
        del names[0]
    month = _place_among(names[0], _MONTHS) if len(names) == 1 else None
    if month is None:
        return None
    if len(numbers) == 1 and len(numbers[0]) == 4:
        return f"{numbers[0]}-{month:02}"
    if len(numbers) != 2:
        return None
    day, year = sorted(numbers, key=len)
    if len(day) > 2:
        return None
    return _day(_year(year, text), month, int(day))


def _place_among(word: str, names: tuple[str, ...]) -> int | None:
    """The number, from 1, of the name that a word spells out or abbreviates in the usual way."""
    word = _LONGER_ABBREVIATIONS.get(word, word)
    for place, name in enumerate(names, 1):
        if word in (name, name[:3]):
            return place
    return None


def _year(digits: str, text: str) -> int:
    if len(digits) != 4:
        raise UnclearDateError(f"{text} does not give its century. Write it as YYYY-MM-DD.")
    return int(digits)


def _day(year: int, month: int, day: int) -> str | None:
    try:
        return date(year, month, day).isoformat()
    except ValueError:
        return None
