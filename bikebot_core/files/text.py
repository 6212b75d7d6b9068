"""Bytes to text, and text to numbers: the one place that knows encodings and spellings."""

import codecs
import re
from os import PathLike
from pathlib import Path

from bikebot_core.errors import InputError

FilePath = str | PathLike[str]

# The UTF-32 marks begin with the UTF-16 ones, so they are tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# What word processors and web pages leave in pasted text.
_PLAIN = str.maketrans(
    dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\x1a", "")
    | dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("“”„", '"')
    | dict.fromkeys("‘’", "'")
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_NUMBER = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


def error_at(path: FilePath, line: int, cause: str) -> InputError:
    """The error for something wrong on one line of a file."""
    return InputError(f"{path}, line {line}: {cause}")


def shorten(text: str) -> str:
    """Quote text from a file, at a length that suits a message."""
    return repr(text if len(text) <= 40 else text[:40] + "…")


def read_text(path: FilePath, max_bytes: int) -> str:
    """A file's text with plain punctuation and line feeds, whatever it was saved as."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(max_bytes + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes / 1e6:g} MB")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: a workbook or an archive; save it as plain text or CSV")
    text = re.sub(r"\r+\n?", _line_feeds, _decode(path, data)).translate(_PLAIN)
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise error_at(path, line, f"holds the byte {control[0]!r}, so this is not a text file")
    return text


def _line_feeds(ending: re.Match[str]) -> str:
    return "\n" if ending[0].endswith("\n") else "\n" * len(ending[0])


def _decode(path: FilePath, data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:200].count(0) > len(data[:200]) // 3:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is None:
            # Legacy code pages agree on ASCII, which is all that keys and numbers use.
            return data.decode("cp1252", errors="replace")
        line = data[: error.start].decode(encoding, errors="replace").count("\n") + 1
        raise error_at(path, line, f"not valid {encoding.upper()}; save it again") from None


def parse_number(text: str) -> float | None:
    """The value of `1.5`, `1,5` or `1e-3`, and None for anything else."""
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None


def doubtful_comma(text: str) -> str | None:
    """Why a number such as `1,200` cannot be read by itself, or None if it can."""
    if not _GROUPED.fullmatch(text):
        return None
    readings = f"{text.replace(',', '.')} or {text.replace(',', '')}"
    return f"{text} could mean {readings}; write the one you mean"
