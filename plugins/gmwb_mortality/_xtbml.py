"""The Society of Actuaries' XTbML format."""

import re
from pathlib import Path
from xml.etree import ElementTree

from gmwb_core import InputError
from gmwb_core.tables import Spelling, read_text

from ._life_table import Block, check_content


def read_xtbml(path: Path, source: str) -> list[Block]:
    # The text is decoded already, so the declared encoding no longer holds.
    text = re.sub(r"^\s*<\?xml.*?\?>", "", read_text(path), flags=re.DOTALL)
    try:
        root = ElementTree.fromstring(text)
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
        if root.tag != "XTbML":
            raise ValueError(f"its root element is <{root.tag}>")
        check_content(source, root.findtext("ContentClassification/ContentType", "").strip())
        return [_block(table, source) for table in root.findall("Table")]
    except InputError:
        raise
    except (ElementTree.ParseError, ValueError, KeyError) as error:
        raise InputError(f"{source}: is not valid XTbML: {error}") from None


def _block(table: ElementTree.Element, source: str) -> Block:
    axes = [(axis.findtext("AxisName") or axis.get("id", "")).strip() for axis in table.findall("MetaData/AxisDef")]
    if not 1 <= len(axes) <= 2 or "age" not in axes[0].lower():
        raise InputError(f"{source}: is laid out by {' and '.join(axes) or 'nothing'}, not by age")
    if float(table.findtext("MetaData/ScalingFactor", "").strip() or 0):
        raise InputError(f"{source}: has a ScalingFactor other than 0, which is not supported")
    title = table.findtext("MetaData/TableDescription", "").strip()
    if len(axes) == 1:
        return Block(title, None, {age: {1: rate} for age, rate in _rates(table).items()})
    return Block(title, axes[1], {int(row.attrib["t"]): _rates(row) for row in table.findall("Values/Axis")})


def _rates(parent: ElementTree.Element) -> dict[int, float]:
    filled = ((int(entry.attrib["t"]), (entry.text or "").strip()) for entry in parent.iter("Y"))
    return {place: Spelling().number(text) for place, text in filled if text}
