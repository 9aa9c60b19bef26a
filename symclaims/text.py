"""Text from a file's bytes, whichever way it was saved; and small pieces of text for messages."""

import codecs
import difflib
import html
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(data: bytes, complete: bool = False) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a byte-order mark; failing those, Windows-1252 or Latin-1."""
    guesses = [encoding for mark, encoding in _MARKS if data.startswith(mark)]
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > min(len(data), 400) / 4:
        guesses.append("utf-16-be" if even > odd else "utf-16-le")
    for encoding in (*guesses, "utf-8-sig", "cp1252"):
        with suppress(UnicodeError):
            codecs.getincrementaldecoder(encoding)().decode(data, complete)
            return encoding
    return "latin-1"


def decode(data: bytes) -> str:
    if data.isascii() and b"\0" not in data[:400]:  # spares a long file its trial decoding
        return data.decode("ascii")
    return data.decode(encoding_of(data, True)).lstrip("\ufeff")


def html_table(above: Sequence[str], rows: Sequence[Sequence[str]], below: Sequence[str]) -> str:
    """Paragraphs around a table whose first row is its header."""

    def tagged(tag: str, texts: Sequence[str]) -> str:
        return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

    body = "".join(f"<tr>{tagged('td' if i else 'th', row)}</tr>" for i, row in enumerate(rows))
    content = f"{tagged('p', above)}<table>{body}</table>{tagged('p', below)}"
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


def listed(words: Sequence[str]) -> str:
    """The words as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def suggestion(word: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """A space and the question whether the nearest known word was meant; or nothing, if none is near."""
    return "".join(f" Did you mean {match}?" for match in difflib.get_close_matches(word, known, 1, cutoff))


def counted(number: float, noun: str) -> str:
    """As in "1 claim" and "2 claims"."""
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def shown(value: Any) -> str:
    return f"[{', '.join(map(shown, value))}]" if isinstance(value, list) else f"{value:.6g}"


def assignments(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={shown(value)}" for name, value in values.items())
