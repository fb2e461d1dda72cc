"""A workbook's table, as tab-separated lines that keep its row numbers."""

import datetime
import io
import re
import zipfile
import zlib

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from nbts_cli.errors import InputError, quoted
from nbts_cli.notes import Notes
from nbts_cli.tables import limits
from nbts_cli.tables.source import ZIP_MAGIC

_CELL_COLUMN = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})\d')
_CELL_ROW = re.compile(rb'<(?:\w+:)?row r="(\d{1,9})"')
_MAX_AREA = 600_000_000


def workbook_lines(name: str, data: bytes, notes: Notes) -> list[str]:
    try:
        if data.startswith(ZIP_MAGIC):
            _check_archive(name, data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        titles = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        sheets = [book.get_sheet_by_name(title) for title in titles]
        filled = [sheet for sheet in sheets if sheet.height > 1]
        # A cover sheet of notes often comes first; a table has more than one column.
        sheet = next((s for s in filled if s.width > 1), filled[0] if filled else None)
        rows = sheet.to_python(skip_empty_area=False) if sheet else []
    except BaseException as error:
        # The Rust reader's panics are not Exceptions, and their class cannot be imported.
        damaged = isinstance(error, Exception) or type(error).__name__ == "PanicException"
        if isinstance(error, InputError) or not damaged:
            raise
        raise InputError(
            f"{name}: not a readable workbook ({error}); if it is a zip archive, unpack it"
        ) from error
    if sheet and len(filled) > 1:
        notes.warn(f"{name} has {len(filled)} sheets with data; only {quoted(sheet.name)} is read")
    return ["\t".join(map(_cell_text, row)) for row in rows]


def _check_archive(name: str, data: bytes) -> None:
    """A sheet is loaded as a full rectangle, however few of its cells are filled."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.check_size(name, sum(member.file_size for member in archive.infolist()), len(data))
        for member in archive.namelist():
            if "worksheets/" in member and member.endswith(".xml"):
                try:
                    xml = archive.read(member)
                except zlib.error as error:
                    raise InputError(f"{name}: the workbook is damaged ({error})") from error
                rows = max(map(int, _CELL_ROW.findall(xml)), default=0)
                columns = max(map(_column_number, set(_CELL_COLUMN.findall(xml))), default=0)
                limits.check(name, rows * columns, _MAX_AREA, "cells in a sheet")


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        if value.is_integer():
            return str(int(value))
        # One more zero keeps 1.234 from looking like a thousand with a separator.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value))
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds() / 3600} h"
    text = re.sub(r"[\t\r\n]+", " ", str(value))
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
