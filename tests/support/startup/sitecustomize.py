"""Settings that only save time, for the tests' process and every Python that it starts.

Python imports a module of this name at start-up, and conftest.py puts this folder on PYTHONPATH.
"""

import gc
import sqlite3.dbapi2

# By default the collector takes a quarter of the time that importing MLflow does.
gc.set_threshold(100_000)


def connect_without_syncing(*arguments, **options):
    """A commit need not wait for the disk: it still survives a killed process."""
    connection = sqlite3.connect(*arguments, **options)
    connection.execute("PRAGMA synchronous = OFF")
    return connection


sqlite3.dbapi2.connect = connect_without_syncing  # the name through which SQLAlchemy connects
