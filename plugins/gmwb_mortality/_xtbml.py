"""The Society of Actuaries' XTbML format."""

import re
from pathlib import Path
from xml.etree import ElementTree

from gmwb_core import InputError
from gmwb_core.tables import Spelling, read_text

from ._blocks import Block


def read_xtbml(path: Path, source: str) -> list[Block]:
    # The text is decoded already, so the declared encoding no longer holds.
    text = re.sub(r"^\s*<\?xml.*?\?>", "", read_text(path), flags=re.DOTALL)
    try:
        root = ElementTree.fromstring(text)
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
        if root.tag != "XTbML":
            raise ValueError(f"its root element is <{root.tag}>")
        content = root.findtext("ContentClassification/ContentType", "").strip()
        return [_block(table, source, content) for table in root.findall("Table")]
    except InputError:
        raise
    except (ElementTree.ParseError, ValueError, KeyError) as error:
        raise InputError(f"{source}: is not valid XTbML: {error}") from None


def _block(table: ElementTree.Element, source: str, content: str) -> Block:
    axes = [(axis.findtext("AxisName") or axis.get("id", "")).strip() for axis in table.findall("MetaData/AxisDef")]
    rows = {int(row.attrib["t"]): _rates(row) for row in table.findall("Values/Axis[@t]")}
    if [axis.lower() for axis in axes] == ["year", "age"] and rows:
        # Some files name their axes in the wrong order, so the numbers say which is the year.
        if min(rows) > 1000:
            ages = sorted({age for row in rows.values() for age in row})
            axes, rows = axes[::-1], {age: {y: row[age] for y, row in rows.items() if age in row} for age in ages}
        elif all(year > 1000 for row in rows.values() for year in row):
            axes = axes[::-1]
    if not 1 <= len(axes) <= 2 or "age" not in axes[0].lower():
        raise InputError(f"{source}: has '{content}' laid out by {' and '.join(axes) or 'nothing'}, not by age")
    if float(table.findtext("MetaData/ScalingFactor", "").strip() or 0):
        raise InputError(f"{source}: has a ScalingFactor other than 0, which is not supported")
    title = table.findtext("MetaData/TableDescription", "").strip()
    if len(axes) == 2 and rows:
        return Block(title, content, axes[1], rows)
    # A second axis with a single value is declared, but not written out.
    return Block(title, content, None, {age: {1: rate} for age, rate in _rates(table).items()})


def _rates(parent: ElementTree.Element) -> dict[int, float]:
    rates: dict[int, float] = {}
    for entry in parent.iter("Y"):
        if text := (entry.text or "").strip():
            place, rate = int(entry.attrib["t"]), Spelling().number(text)
            if rates.setdefault(place, rate) != rate:
                raise ValueError(f't="{place}" appears again, with another number')
    return rates
