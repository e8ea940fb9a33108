"""The ``softmcc`` command. Each subcommand parses, calls the library and prints."""

from ._main import main

__all__ = ["main"]
