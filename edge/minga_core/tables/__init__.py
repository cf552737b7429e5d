"""Tables as people and other tools save them.

`text`, `header`, `numbers` and `dates` work on any rows of cells. For readings, start at `readings`. It finds
the headings (`grid`), the time (`timing`), the series of values (`series`) and the signal of each (`columns`,
`energy`), and then reads the rows (`scanning`). Rows that cover a stretch of time go through `intervals`.
"""

from minga_core.tables.block import Block
from minga_core.tables.dates import DateOrder
from minga_core.tables.numbers import DecimalMark
from minga_core.tables.readings import read_readings
from minga_core.tables.rows import Problem, TableError
from minga_core.tables.vocabulary import parse_mapping

__all__ = ["Block", "DateOrder", "DecimalMark", "Problem", "TableError", "parse_mapping", "read_readings"]
