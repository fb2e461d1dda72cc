"""A workbook's table, as tab-separated lines that keep its row numbers."""

import datetime
import io
import re

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from nbts_cli.errors import InputError, quoted
from nbts_cli.notes import Notes
from nbts_cli.tables.extent import check_extent


def workbook_lines(name: str, data: bytes, notes: Notes) -> list[str]:
    try:
        check_extent(name, data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        titles = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        sheet, filled = None, 0
        for other in map(book.get_sheet_by_name, titles):  # one at a time, as each may be large
            if other.height > 1:
                filled += 1
                # A cover sheet of notes often comes first; a table has more than one column.
                sheet = other if sheet is None or sheet.width <= 1 < other.width else sheet
        rows = sheet.to_python(skip_empty_area=False) if sheet else []
    except BaseException as error:
        # The Rust reader's panics are not Exceptions, and their class cannot be imported.
        damaged = isinstance(error, Exception) or type(error).__name__ == "PanicException"
        if isinstance(error, InputError) or not damaged:
            raise
        raise InputError(
            f"{name}: not a readable workbook ({error}); if it is a zip archive, unpack it"
        ) from error
    if sheet and filled > 1:
        notes.warn(f"{name} has {filled} sheets with data; only {quoted(sheet.name)} is read")
    return ["\t".join(map(_cell_text, row)) for row in rows]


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
