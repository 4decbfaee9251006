"""Numbers, dates and names as people and spreadsheets spell them."""

import calendar
import datetime
import math
import re
from collections.abc import Iterable
from typing import Self

import attrs

_DECORATION = str.maketrans({"−": "-", "–": "-"} | dict.fromkeys(" \u00a0\u202f\u2009'’$€£¥"))
# A mark that cannot be a thousands separator: after a lone zero or a long group, or before other than three digits.
_CLEARLY_DECIMAL = (
    r"[-+(]?(?:(?:0|\d{{4,}}|)\{0}\d+|\d+\{0}(?:\d{{1,2}}|\d{{4,}})|\d{{1,3}}(?:\{1}\d{{3}})+\{0}\d+)"
    r"(?:[eE][-+]?\d+)?[%)]?"
)
_DECIMAL_COMMA, _DECIMAL_POINT = (re.compile(_CLEARLY_DECIMAL.format(*marks)) for marks in (",.", ".,"))
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+(?:[.,]\d*)?") for mark in ",."}
_MONTHS = {name.lower(): number for number, name in enumerate(calendar.month_abbr) if name}
_TIME = re.compile(r"[T ]+\d{1,2}:\d\d.*$")


def plain_name(text: str) -> str:
    """A name without its case, spaces, underscores or hyphens."""
    return re.sub(r"[\s_\-\u200b]+", "", text).casefold()


@attrs.frozen
class Spelling:
    """How one file writes numbers. `decimal` is None where the file gives no sign of its decimal mark."""

    decimal: str | None = "."

    @classmethod
    def judged_from(cls, cells: Iterable[str], separator: str) -> Self:
        bare = [cell.translate(_DECORATION) for cell in cells]
        commas, points = (sum(map(bool, map(form.fullmatch, bare))) for form in (_DECIMAL_COMMA, _DECIMAL_POINT))
        if not separator:  # a typed file's own numbers always have points
            return cls(".")
        if commas or points:
            return cls("," if commas > points else ".")
        return cls("." if separator == "," else None)

    def number(self, text: str) -> float:
        """The number written; one with a per cent sign is divided by 100. Raises ValueError."""
        if self.decimal == "." and text.replace(".", "", 1).isdecimal() and len(text) < 300:
            return float(text)
        bare = text.translate(_DECORATION)
        if bare.startswith("(") and bare.endswith(")"):
            bare = "-" + bare[1:-1]
        divisor = 100 if bare.endswith("%") else 1
        bare = bare.removesuffix("%")
        decimal = "," if _DECIMAL_COMMA.fullmatch(bare) else "." if _DECIMAL_POINT.fullmatch(bare) else self.decimal
        if decimal is None:
            marks = [mark for mark in bare if mark in ",."]
            if len(marks) == 1 and _GROUPED[marks[0]].fullmatch(bare):
                raise ValueError(f"'{text}' could be a decimal or a thousand; write it with more or fewer decimals")
            decimal = "," if marks == [","] or marks.count(".") > 1 else "."
        grouping = "," if decimal == "." else "."
        if _GROUPED[grouping].fullmatch(bare):
            bare = bare.replace(grouping, "")
        try:
            number = math.nan if grouping in bare or "_" in bare else float(bare.replace(",", "."))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise ValueError(f"'{text}' is not a number" if text else "a number is missing")
        return number / divisor

    def is_number(self, text: str) -> bool:
        try:
            self.number(text)
        except ValueError as error:
            return "could be" in str(error)
        return True


def date_readings(text: str, latest: datetime.date | None = None) -> dict[str, datetime.date]:
    """The dates that a text can mean, by "day-first" and "month-first"; both where the order is plain.

    `latest` is for a text known to be a past date, such as a birth. A two-digit year is then the last one not after
    it, and a spreadsheet's day number may be below 10000 (May 1927), where it otherwise passes for a plain number.
    """
    text = _TIME.sub("", text.strip())
    if serial := re.fullmatch(r"([1-7]\d{4}|[1-9]\d{0,3})(?:\.0+)?" if latest else r"([1-7]\d{4})", text):
        # Spreadsheets count a 29 February 1900.
        day = datetime.date(1899, 12, 30) + datetime.timedelta(int(serial[1]) + (int(serial[1]) < 60))
        return {"day-first": day, "month-first": day}
    parts = [text[:4], text[4:6], text[6:]] if re.fullmatch(r"\d{8}", text) else re.findall(r"\d+|[^\W\d]{3,}", text)
    named = [_MONTHS[part[:3].lower()] for part in parts if part[:3].lower() in _MONTHS]
    digits = [part for part in parts if part.isdecimal()]
    if len(named) + len(digits) != 3 or len(named) > 1:
        return {}
    year_first = len(digits[0]) == 4
    year = digits.pop(0 if year_first else -1)
    if len(year) not in (2, 4):
        return {}
    first, second = (named[0], int(digits[0])) if named else (int(digits[0]), int(digits[1]))
    orders = {"month-first": (first, second), "day-first": (first, second) if named or year_first else (second, first)}
    readings = {}
    for order, (month, day_of_month) in orders.items():
        full_year = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 69 else 1900)
        if latest and len(year) == 2:
            full_year = latest.year - (latest.year - int(year)) % 100
            full_year -= 100 * ((full_year, month, day_of_month) > (latest.year, latest.month, latest.day))
        if full_year > 0 and 1 <= month <= 12 and 1 <= day_of_month <= calendar.monthrange(full_year, month)[1]:
            readings[order] = datetime.date(full_year, month, day_of_month)
    return readings


def date_order(texts: Iterable[str]) -> str | None:
    """The order that reads all these dates; None if both do, with different results."""
    possible, differ = {"day-first", "month-first"}, False
    for readings in filter(None, map(date_readings, set(texts))):
        possible &= set(readings)
        differ |= len(set(readings.values())) > 1
    return min(possible) if len(possible) == 1 or (possible and not differ) else None
