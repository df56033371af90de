"""Read one written time, leaving open whatever only the whole column can settle."""

import datetime as dt
import re
import unicodedata
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from betark_pm.kinds import DateOrder
from betark_pm.text import fold

DAY = 86_400
ISO_DATE = r"^\d{4}-\d\d-\d\d"
_EPOCH = dt.date(1970, 1, 1).toordinal()

Kind = Literal["year", "half", "quarter", "month", "week", "date", "pair", "slashed", "fiscal"]
FieldOrder = DateOrder | Literal["ymd"]
MONTHS_IN = {"year": 12, "half": 6, "quarter": 3, "month": 1}


class Spelled(NamedTuple):
    """The fields of a time.

    A "pair" is a year and a number that may be a month, a quarter or a week, as in 2015-03. A
    "slashed" date, such as 01/02/2015, has its first two numbers in `part` and `day` as written.
    A `year` below 100 still lacks its century.
    """

    kind: Kind
    year: int
    part: int = 1
    day: int = 1
    seconds: int = 0
    utc_offset: int | None = None


# English, German, French, Spanish, Portuguese, Italian and Dutch, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero janeiro gennaio januari",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}

# Each of these symbols stands for its pattern in the forms below.
_FIELDS = {
    "Y": r"(?P<year>\d{4})",
    "Z": r"'?(?P<year>\d{4}|\d\d)",
    "P": r"(?P<part>\d\d?)",
    "I": r"(?P<part>\d)",
    "F": r"(?P<part>\d{4}|\d\d)",
    "D": r"(?P<day>\d\d?)(?:st|nd|rd|th)?",
    "N": r"(?P<name>[a-z]{3,10})",
    "Q": r"(?:q|qtr|quarter) ?",
    "W": r"(?:w|wk|week|kw) ?",
    "_": r"[-/.,: _]{0,3}",
    "~": r"(?:[-/.] ?| )",
}
_FORMS: tuple[tuple[Kind, str], ...] = (
    ("date", "Y~P~D[.]?"),
    ("slashed", "P~D~Z"),
    ("pair", "Y~P"),
    ("pair", "P~Y"),
    ("month", "Y_mP"),
    ("quarter", "Z_QP"),
    ("quarter", "QI_Z"),
    ("quarter", "I(?:st|nd|rd|th)? ?Q_Z"),
    ("half", "Y_[hs]P"),
    ("half", "[hs]I_Y"),
    ("week", "Y_WP"),
    ("week", "WP_Y"),
    ("month", "N_Z"),
    ("month", "Z_N[.]?"),
    ("date", "D_N_Z"),
    ("date", "N_D[-/., ]{1,2}Z"),
    ("date", "Y_N_D"),
    ("fiscal", "(?:fy ?)?Y[-/]F"),
    ("year", "fy ?Y"),
)
_PATTERNS = [
    (kind, re.compile("".join(_FIELDS.get(symbol, symbol) for symbol in form), re.ASCII))
    for kind, form in _FORMS
]
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_REMARK = re.compile(r" ?[(\[](?:provisional|revised|p|r|note \d+|yr\d{4})[)\]]$")
_CLOCK = re.compile(
    r"(?:t|,? |:)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)? ?"
    r"(z|utc|gmt|([-+])([01]\d):?([0-5]\d)?)?$"
)


def plain(text: str) -> str:
    if text.isascii():
        return " ".join(text.lower().split())
    text = re.sub("[\u2010-\u2015\u2212]", "-", fold(text)).replace("\u2019", "'")
    return "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c))


def month_number(text: str) -> int | None:
    """Return the number of a month's name or abbreviation, or None."""
    return _MONTHS.get(plain(text).rstrip("."))


def spell_text(text: str) -> Spelled | None:
    """Read the fields of a written time, or return None if it is not one."""
    if len(text) > 60:
        return None
    text = _REMARK.sub("", _WEEKDAY.sub("", plain(text)))
    seconds, offset = 0, None
    if clock := _CLOCK.search(text):
        hour, minute, second = (int(field or 0) for field in clock.group(1, 2, 3))
        if hour > (12 if clock[4] else 24) or minute > 59 or second > 59:
            return None
        hour = hour % 12 + 12 * (clock[4] == "pm") if clock[4] else hour
        seconds, text = 3600 * hour + 60 * minute + second, text[: clock.start()]
        if clock[5]:
            offset = 3600 * int(clock[7] or 0) + 60 * int(clock[8] or 0)
            offset = -offset if clock[6] == "-" else offset
    for kind, pattern in _PATTERNS:
        if match := pattern.fullmatch(text):
            fields = match.groupdict()
            part = _MONTHS.get(fields["name"]) if "name" in fields else int(fields.get("part", 1))
            year = int(fields["year"])
            if part is None or (year < 100 and len(fields["year"]) == 4):
                continue
            if clock and kind not in ("date", "slashed"):
                return None
            return Spelled(kind, year, part, int(fields.get("day", 1)), seconds, offset)
    return None


def spell(value: object) -> Spelled | None:
    """Read text, a date, a timestamp or a pandas Period. Return None for anything else."""
    if isinstance(value, str):
        return spell_text(value)
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if value is pd.NaT:
        return None
    if isinstance(value, pd.Period):
        start = value.start_time
        if value.freqstr in ("Y-DEC", "A-DEC"):
            return Spelled("year", start.year)
        if value.freqstr == "Q-DEC":
            return Spelled("quarter", start.year, start.quarter)
        value = start
    if isinstance(value, dt.datetime):
        shift = value.utcoffset()
        seconds = 3600 * value.hour + 60 * value.minute + value.second
        seconds += value.microsecond >= 500_000
        offset = None if shift is None else int(shift.total_seconds())
        return Spelled("date", value.year, value.month, value.day, seconds, offset)
    if isinstance(value, dt.date):
        return Spelled("date", value.year, value.month, value.day)
    return None


def in_order(time: Spelled, order: FieldOrder) -> Spelled:
    """Settle a slashed date. Any other time is returned as it is."""
    if time.kind != "slashed":
        return time
    if order == "dmy":
        return time._replace(kind="date", part=time.day, day=time.part)
    if order == "ymd":
        return time._replace(kind="date", year=time.part, part=time.day, day=time.year)
    return time._replace(kind="date")


def is_fiscal(time: Spelled) -> bool:
    """Tell whether a time could name a year that straddles two, as 2015/16 does."""
    return time.kind in ("pair", "fiscal") and time.part in (time.year + 1, (time.year + 1) % 100)


def first_second(time: Spelled) -> int | None:
    """Count wall-clock seconds from 1970 to a date, month, quarter, half or year, if it exists."""
    month = (time.part - 1) * MONTHS_IN.get(time.kind, 1) + 1
    try:
        return (dt.date(time.year, month, time.day).toordinal() - _EPOCH) * DAY + time.seconds
    except ValueError:
        return None
