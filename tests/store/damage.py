"""Ways to age and to break a database."""

import gc
import sqlite3
from contextlib import closing

from sqlalchemy import create_engine

from minga.store import postgres
from minga.store.database import FILE_NAME, parse_url
from minga.store.versions import migrate


def stop(site):
    """Leave the database with nobody in it. Commands leave their connections to the collector."""
    site.pipeline.stop()
    site.database.close()
    gc.collect()


def change(path, statement, *values):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement, values).fetchall()


def overwrite(path, offset, data):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(data)


def spoil_table(path, table):
    ((page,),) = change(path, "SELECT rootpage FROM sqlite_master WHERE name = ?", table)
    ((size,),) = change(path, "PRAGMA page_size")
    overwrite(path, (page - 1) * size, b"\xff" * size)


def of_the_first_schema(folder, url=None):
    """With one cooperative, `old`."""
    folder.mkdir(exist_ok=True)
    engine = (
        postgres.open_engine(parse_url(url), "test")
        if url
        else create_engine(f"sqlite:///{folder / FILE_NAME}")
    )
    with engine.begin() as connection:
        migrate(connection, "0001")
        connection.exec_driver_sql("INSERT INTO cooperatives VALUES (5, 'old', 'Old', 'UTC', 0, 'es')")
    engine.dispose()
    if not url:
        change(folder / FILE_NAME, "PRAGMA journal_mode = WAL")
