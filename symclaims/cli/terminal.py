"""Notes and progress on standard error. It imports nothing slow, so that the command starts at once."""

import re
import sys


def printable(text: str) -> str:
    """A file's cells and names may hold control characters, which a terminal would obey."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def status(text: str = "") -> None:
    """One line of progress on a terminal, which the next output replaces."""
    if sys.stderr.isatty():
        print(f"\r\x1b[K{printable(text)[:79]}", end="", file=sys.stderr, flush=True)


def note(text: str) -> None:
    status()
    print(printable(text), file=sys.stderr)
