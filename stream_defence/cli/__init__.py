"""The command line: one module a command, with parsing and printing only."""

from .app import main

__all__ = ["main"]
