"""Bytes to lines, whatever the encoding and line ending."""

import codecs
import re

from nbts_cli.errors import InputError
from nbts_cli.notes import Notes

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = re.compile("[\x00-\x08\x0e-\x19]")


def decode_lines(
    name: str, data: bytes, legacy_encoding: str | None, notes: Notes
) -> tuple[list[str], str]:
    """The lines, and the encoding they were read in."""
    encoding = marked_encoding(data)
    try:
        try:
            text = data.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            if encoding:
                raise
            encoding = legacy_encoding or _guess_code_page(data)
            text = data.decode(encoding)
            if not legacy_encoding and not _NOT_TEXT.search(text, 0, 4096):
                notes.warn(f"{name} is not UTF-8; read as {encoding} (--encoding sets another)")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{name}, line {line}: not valid {encoding} text; save it as UTF-8, or give --encoding"
        ) from error
    if _NOT_TEXT.search(text, 0, 4096):
        raise InputError(f"{name}: binary data, not a text table, a workbook or an h5ad file")
    if "\r" in text:
        text = re.sub("\r+\n|\r", "\n", text)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{name}, line {line}: a NUL character; the file is damaged")
    return text.lstrip("\ufeff").rstrip("\x1a").split("\n"), encoding or "utf-8"


def marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    start = data[:400]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > len(start) / 3 and 0 not in start[1 - offset :: 2]:
            return encoding
    return None


def _guess_code_page(data: bytes) -> str:
    lines = b"\n".join([line for line in data.splitlines() if not line.isascii()][:200])[:50_000]
    words = [word for word in re.split(rb"[\s,;]+", lines) if not word.isascii()]
    if sum(word.decode(errors="ignore").encode() == word for word in words) > len(words) / 2:
        return "utf-8"  # with a stray byte, which is an error
    # A few lone accents give a detector nothing to go on, and are nearly always Western.
    if re.search(rb"[\x80-\xff]{3}", lines):
        from charset_normalizer import from_bytes

        if match := from_bytes(b" ".join(words)).best():
            return match.encoding
    return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", data) else "cp1252"
