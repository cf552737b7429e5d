"""Watching what is asked of a database."""

from contextlib import contextmanager

from sqlalchemy import event


@contextmanager
def statements_to(database):
    """A list that gathers the SQL that is run."""
    seen = []

    def note(_connection, _cursor, statement, *_):
        seen.append(statement)

    event.listen(database.engine, "before_cursor_execute", note)
    try:
        yield seen
    finally:
        event.remove(database.engine, "before_cursor_execute", note)
