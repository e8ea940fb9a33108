"""Settings that only save time, for the tests' process and every Python that it starts.

Python imports a module of this name at start-up, and conftest.py puts this folder on PYTHONPATH.
"""

import atexit
import email
import functools
import gc
import sqlite3.dbapi2

# By default the collector takes a quarter of the time that importing MLflow does.
gc.set_threshold(100_000)
# At exit it would take another second, to free what the system frees anyway.
atexit.register(gc.freeze)
# For each model that it saves or loads, MLflow parses the metadata of a dozen packages again.
email.message_from_string = functools.cache(email.message_from_string)


def connect_without_syncing(*arguments, **options):
    """A commit need not wait for the disk: it still survives a killed process."""
    connection = sqlite3.connect(*arguments, **options)
    connection.execute("PRAGMA synchronous = OFF")
    return connection


sqlite3.dbapi2.connect = connect_without_syncing  # the name through which SQLAlchemy connects
