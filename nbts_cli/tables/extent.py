"""How far a workbook's cells reach. A sheet is loaded as a rectangle, however few are filled."""

import io
import re
import subprocess
import zipfile
from typing import IO

from nbts_cli.errors import InputError
from nbts_cli.system import python_command
from nbts_cli.tables import limits
from nbts_cli.tables.source import ZIP_MAGIC

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]{1,3})(\d{1,9})["'][^>]*(?<!/)>""")
_ANY_CELL = re.compile(rb"<(?:\w+:)?c[ >]")
_CHUNK = 2**22
# Running out of memory aborts the Rust reader, so what we cannot measure is tried in a child.
_TRIAL = """
import contextlib, io
from python_calamine import CalamineWorkbook
data = sys.stdin.buffer.read()
with contextlib.suppress(ImportError, OSError, ValueError):  # only Linux is sure to have the limit
    import resource
    resource.setrlimit(resource.RLIMIT_AS, (2**31, resource.getrlimit(resource.RLIMIT_AS)[1]))
book = CalamineWorkbook.from_filelike(io.BytesIO(data))
for title in book.sheet_names:
    rows, columns = book.get_sheet_by_name(title).end or (0, 0)
    print(rows + 1, columns + 1, flush=True)
"""


def check_extent(name: str, data: bytes) -> None:
    is_measured = False
    if data.startswith(ZIP_MAGIC):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
            limits.check_size(name, size, len(data))
            limits.check(name, size, limits.BYTES, "bytes after decompression")
            sheets = [m for m in archive.namelist() if "worksheets/" in m and m.endswith(".xml")]
            is_measured = bool(sheets)
            for member in sheets:
                with archive.open(member) as xml:
                    is_measured &= _check_xml(name, xml)
    if not is_measured:
        _try_in_a_child(name, data)


def _check_xml(name: str, xml: IO[bytes]) -> bool:
    """False if the cells do not say where they are."""
    lowest = widest = (0, 0)  # row, column
    rest, has_cells = b"", False
    while chunk := xml.read(_CHUNK):
        whole, mark, rest = (rest + chunk).rpartition(b">")
        has_cells = has_cells or bool(_ANY_CELL.search(whole))
        if cells := _FILLED_CELL.findall(whole + mark):
            letters, row = max(cells, key=lambda cell: (len(cell[0]), cell[0]))
            widest = max(widest, (int(row), _column_number(letters)), key=lambda cell: cell[1])
            letters, row = max(cells, key=lambda cell: int(cell[1]))
            lowest = max(lowest, (int(row), _column_number(letters)))
            _check_area(name, lowest, widest)
    return lowest != (0, 0) or not has_cells


def _try_in_a_child(name: str, data: bytes) -> None:
    trial = subprocess.run(python_command(_TRIAL), input=data, capture_output=True, check=False)
    for line in trial.stdout.splitlines():
        row, column = map(int, line.split())
        _check_area(name, (row, column), (row, column))
    if trial.returncode < 0 or b"MemoryError" in trial.stderr:
        raise InputError(
            f"{name}: a sheet is over the limit of {limits.TEXT_CELLS:,} cells. Delete any stray "
            "cell far from the table, or save the table as text"
        )


def _check_area(name: str, lowest: tuple[int, int], widest: tuple[int, int]) -> None:
    if lowest[0] * widest[1] > limits.TEXT_CELLS:
        cells = " and ".join(
            dict.fromkeys(f"{_letters(column)}{row}" for row, column in (lowest, widest))
        )
        raise InputError(
            f"{name}: a sheet reaches out to {cells}, which is over the limit of "
            f"{limits.TEXT_CELLS:,} cells. Delete any stray cell there, or save the table as text"
        )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _letters(column: int) -> str:
    return _letters((column - 1) // 26) + chr(65 + (column - 1) % 26) if column else ""
