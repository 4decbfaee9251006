"""Reading and writing users' files, for the authors of plugins."""

from ._cells import Spelling, date_order, date_readings, plain_name
from ._errors import require, suggest
from ._loading import read_tables
from ._tables import Row, Table, as_text
from ._text import read_text, written_whole

__all__ = [
    "Row",
    "Spelling",
    "Table",
    "as_text",
    "date_order",
    "date_readings",
    "plain_name",
    "read_tables",
    "read_text",
    "require",
    "suggest",
    "written_whole",
]
