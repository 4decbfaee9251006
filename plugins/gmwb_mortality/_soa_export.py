"""The Society of Actuaries' export to CSV or a workbook."""

from gmwb_core.tables import Row, Table, plain_name

from ._blocks import Block


def is_soa_export(table: Table) -> bool:
    return table.below(lambda names: "row\\column" in names)[0] is not None


def read_soa_export(table: Table) -> list[Block]:
    blocks: list[Block] = []
    title, content, second_axis = "", "", None
    header: Row | None = None
    rates: dict[int, dict[int, float]] = {}
    for row in table.rows():
        first = next(place for place, cell in enumerate(row.cells) if cell)
        label, entry = plain_name(row.cells[first]), row.cell(first + 1)
        if label == "contenttype:":
            content = entry
        elif label == "scalingfactor:" and entry and table.number(row, first + 1):
            table.refuse("has a scaling factor other than 0, which is not supported", row.line)
        elif label == "tabledescription:":
            title, header = entry, None
        elif label.endswith(">axisname:"):
            second_axis = row.cell(first + 2) or None
            if "age" not in entry.lower():
                table.refuse(f"has '{content}' laid out by {entry or 'nothing'}, not by age", row.line)
        elif label == "row\\column":
            header, rates = row, {}
            blocks.append(Block(title, content, second_axis, rates))
        elif header and table.spelling.is_number(label.rstrip("+")):
            numbers = _numbers(table, header, row, first)
            if rates.setdefault(_whole(table, row, first), numbers) != numbers:
                table.refuse(f"age {label} appears again, with other numbers", row.line)
        elif header and not label.startswith("table#"):
            table.note(f"'{row.cells[first][:40]}' is no age, so the row is not used", row.line)
    return blocks


def _numbers(table: Table, header: Row, row: Row, first: int) -> dict[int, float]:
    numbers = {}
    for place in range(first + 1, len(row.cells)):
        if row.cells[place] and table.spelling.is_number(header.cell(place)):
            numbers[_whole(table, header, place)] = table.number(row, place)
        elif row.cells[place]:
            table.note(f"column {place + 1} has no duration or year above it, and is not used", header.line)
    return numbers


def _whole(table: Table, row: Row, place: int) -> int:
    number = table.number(Row(row.line, [cell.rstrip("+") for cell in row.cells]), place)
    if number % 1:
        table.refuse(f"{number:g} should be a whole number", row.line)
    return int(number)
