"""Sizes past which an input is taken for a mistake or a decompression bomb."""

from nbts_cli.errors import InputError

ROWS = 5_000_000
COLUMNS = 1_000_000
CELLS = 2_000_000_000
LINE_BYTES = 32 * 2**20
BYTES = 16 * 2**30
# Count tables compress tenfold or so. The ratio is only checked on sizes that could hurt.
EXPANSION = 250
EXPANSION_FROM_BYTES = 128 * 2**20


def check(name: str, amount: int, limit: int, unit: str) -> None:
    if amount > limit:
        raise InputError(f"{name}: over the limit of {limit:,} {unit}")


def check_shape(name: str, rows: int, columns: int) -> None:
    check(name, rows, ROWS, "rows")
    check(name, columns, COLUMNS, "columns")
    check(name, rows * columns, CELLS, "cells")


def check_size(name: str, size: int, compressed_size: int) -> None:
    check(name, size, BYTES, "bytes after decompression")
    if size > max(EXPANSION_FROM_BYTES, EXPANSION * compressed_size):
        raise InputError(
            f"{name}: expands more than the limit of {EXPANSION} times; "
            "if it really is a table, decompress it first"
        )
