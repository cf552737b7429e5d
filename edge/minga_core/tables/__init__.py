"""Tables as people save them.

`text`, `header`, `numbers` and `dates` work on any rows of cells. `vocabulary`, `layout` and `readings`
turn those rows into readings.
"""

from minga_core.tables.dates import DateOrder
from minga_core.tables.numbers import DecimalMark
from minga_core.tables.readings import Block, read_readings
from minga_core.tables.rows import Problem, TableError
from minga_core.tables.vocabulary import parse_mapping

__all__ = ["Block", "DateOrder", "DecimalMark", "Problem", "TableError", "parse_mapping", "read_readings"]
