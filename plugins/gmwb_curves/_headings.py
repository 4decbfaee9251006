"""What the words of a curve file mean: maturities, publishers' series codes, kinds of rate and units."""

import re
from typing import NamedTuple

from gmwb_core.tables import plain_name

_UNIT_WORDS = {
    word: years
    for years, words in {
        1: "y yr yrs year years jahr jahre jahren ans années",
        1 / 4: "quarter quarters",
        1 / 12: "m mo mos mth mths month months monat monate monaten mois",
        7 / 365: "w wk wks week weeks",
        1 / 365: "d day days tage tagen jours",
    }.items()
    for word in words.split()
}
_UNIT = "|".join(_UNIT_WORDS)
_SPAN = re.compile(rf"(?<![\d.,])(\d+(?:[.,]\d+)?)[\s_-]*({_UNIT})(?![a-z])")
_UNIT_FIRST = re.compile(rf"({_UNIT})[\s_]*(\d{{1,3}}(?:[.,]\d+)?)")
_FOOTNOTE = re.compile(r"(?:\s*(?:[*†‡¹²³⁴]|[(\[]\w[)\]]))+$")
_PERCENT = re.compile(r"%|per ?cent|\bpct\b")
_BASIS_POINTS = re.compile(r"\bbps?\b|basis points")
_OF_TIME = {"maturity", "maturities", "term", "tenor", "time", "t", "ttm", "horizon", "laufzeit", "country"}
_FILLERS = {"in", "to", "of", "no", "number", "projection", "policy", "remaining", "rounded", "fraction", "expiry"}
_OF_RATE = {"rate", "rates", "yield", "yields", "zero", "spot", "par", "percent", "pct", "bp", "bps"}

ZERO, PAR = "zero rates", "par yields"
_KINDS = {
    "discount factors": r"\b(discount ?factors?|dfs?|prices?)\b|^discount$",
    "forward rates": r"\b(fwds?|forwards?)\b",
    "spreads": r"\b(spreads?|change)\b",
    ZERO: r"\b(zero|spot)\b",
    PAR: r"\bpar\b",
}


class Series(NamedTuple):
    """A family of headings that differ in maturity alone, and what is known of its figures."""

    name: str = ""
    kind: str | None = None
    scale: float | None = None  # turns a figure into a decimal
    compounding: str | None = None
    publisher: str | None = None


class Label(NamedTuple):
    years: float
    series: Series


def _percent(name: str, kind: str, publisher: str) -> Series:
    return Series(name, kind, 0.01, "continuous" if kind == ZERO else None, publisher)


_FED, _ECB, _ENGLAND, _CANADA = "the Federal Reserve", "the ECB", "the Bank of England", "the Bank of Canada"
_SPANS = r"(?:(?P<y>\d+)y)?(?:(?P<m>\d+)m)?(?<=[ym])\)?"
# A group's name is its unit: years, months, hundredths of a year, or a letter for the short, medium and long gilt.
_CODES = {
    r"sveny(?P<y>\d\d)": _percent("SVENY", ZERO, _FED),
    r"svenpy(?P<y>\d\d)": _percent("SVENPY", PAR, _FED),
    r"svenf(?P<y>\d\d)": _percent("SVENF", "forward rates", _FED),
    r"sven1f(?P<y>\d\d)": _percent("SVEN1F", "forward rates", _FED),
    r"(?:h15/h15/)?riflgfc(?:m(?P<m>\d\d)|y(?P<y>\d\d))n\.\w+": _percent("RIFLGFC", PAR, _FED),
    r"dgs(?:(?P<m>\d+)mo|(?P<y>\d+))": _percent("DGS", PAR, "FRED"),
    r"wgs(?:(?P<m>\d+)mo|(?P<y>\d+)yr)": _percent("WGS", PAR, "FRED"),
    r"gs(?:(?P<m>\d+)m|(?P<y>\d+))": _percent("GS", PAR, "FRED"),
    r"threefy(?P<y>\d+)": _percent("THREEFY", ZERO, "FRED"),
    r"dfii(?P<y>\d+)": _percent("DFII", "real yields", "FRED"),
    r"(?:.*\.)?sr" + _SPANS: _percent("SR", ZERO, _ECB),
    r"(?:.*\.)?if" + _SPANS: _percent("IF", "forward rates", _ECB),
    r"(?:.*\.)?py" + _SPANS: _percent("PY", PAR, _ECB),
    r"iud(?P<gilt>[sml])nzc": _percent("NZC", ZERO, _ENGLAND),
    r"iud(?P<gilt>[sml])npy": _percent("NPY", PAR, _ENGLAND),
    r"zc(?P<hundredths>\d{3,4})yr": Series("ZC", ZERO, 1, "continuous", _CANADA),
    r"bd\.cdn\.(?P<y>\d+)yr\.dq\.yld": _percent("BD.CDN", PAR, _CANADA),
}
_GILTS = {"s": 5, "m": 10, "l": 20}
_EIOPA_CODE = re.compile(r"_LLP_\d+_EXT_\d+_UFR_", re.IGNORECASE)
EIOPA = Series("", ZERO, 1, "annual", "EIOPA")


def without_footnote(text: str) -> str:
    return _FOOTNOTE.sub("", text)


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())


def described(text: str) -> Series:
    """What a heading's own words say of the figures under it."""
    if _EIOPA_CODE.search(text):
        return EIOPA
    words = " ".join(_words(text))
    kind = next((kind for kind, pattern in _KINDS.items() if re.search(pattern, words)), None)
    scale = 0.01 if "%" in text or _PERCENT.search(words) else 1e-4 if _BASIS_POINTS.search(words) else None
    return Series("", kind, scale)


def conventions(text: str) -> Series:
    """The unit and compounding that a title or heading states in so many words."""
    text = text.lower()
    percent = re.search(r"(^|\bin |\()(%|per ?cent\b)", text)
    found = re.search(r"((?:semi|half).?)?(?:annual|yearly)\w* compound|compounded (semi|half|annual|yearly)", text)
    half_yearly = found and (found[1] or found[2] in ("semi", "half"))
    compounding = None if not found or "continuous" in text else "half-yearly" if half_yearly else "annual"
    return Series(scale=0.01 if percent else None, compounding=compounding)


def label(text: str) -> Label | None:
    """The maturity that a text such as "6 Mo", "EUR 1Y6M" or "DGS10" names, and its series."""
    text = without_footnote(text).lower()
    name = plain_name(text)
    for pattern, series in _CODES.items():
        if found := re.fullmatch(pattern, name):
            parts = found.groupdict("0")
            years = int(parts.get("y", 0)) + int(parts.get("m", 0)) / 12 + int(parts.get("hundredths", 0)) / 100
            return Label(years + _GILTS.get(parts.get("gilt", ""), 0), series)
    if name in ("on", "o/n", "overnight"):
        return Label(_UNIT_WORDS["day"], Series())
    if found := _UNIT_FIRST.fullmatch(text):
        return Label(_years(found[2], found[1]), Series())
    spans = _SPAN.findall(text)
    # "1Y6M" is one maturity; "1Y1Y" and "10Y-2Y" are a forward rate and a spread.
    if len(spans) != 1 and [unit[0] for _, unit in spans] != ["y", "m"]:
        return None
    rest = _SPAN.sub(" ", text)
    if re.search(r"\d", rest):
        return None
    series = described(rest)._replace(name=" ".join(_words(_BASIS_POINTS.sub("", _PERCENT.sub("", rest)))))
    return Label(sum(_years(*span) for span in spans), series)


def _years(number: str, unit: str) -> float:
    return float(number.replace(",", ".")) * _UNIT_WORDS[unit]


def time_unit(heading: str) -> float | None:
    """The years in the first unit of time that a heading names."""
    return next((_UNIT_WORDS[word] for word in _words(heading) if word in _UNIT_WORDS), None)


def names_maturities(heading: str) -> bool:
    words = set(_words(heading))
    # A unit alone may head a curve, as in "Last month" or "Return per year".
    counted = words - _FILLERS and words - _FILLERS <= set(_UNIT_WORDS)
    timed = words & _OF_TIME or counted
    return bool(timed) and not words & _OF_RATE and not re.match(r"\d|.*%", heading) and label(heading) is None
