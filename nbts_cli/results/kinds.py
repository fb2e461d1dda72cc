"""What kind of result a folder holds, so that one kind never replaces another."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Literal

from nbts_cli.errors import UsageError
from nbts_cli.results.names import CHECKPOINT, MANIFEST, PAIR_SAMPLES, RECORDS
from nbts_cli.results.ownership import is_ours

Kind = Literal["select", "combine"]  # merge writes what select does


def kind_of(folder: Path) -> Kind | None:
    with suppress(OSError, ValueError, TypeError):
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if "format_version" in manifest:
            return "combine" if "studies" in manifest else "select"
    # An unfinished or damaged result is worth keeping too.
    if is_ours(folder / CHECKPOINT) or is_ours(folder / RECORDS):
        return "select"
    return "combine" if is_ours(folder / PAIR_SAMPLES) else None


def require_no_other_kind(out: Path, kind: Kind) -> None:
    if (held := kind_of(out)) not in (None, kind):
        raise UsageError(
            f"--out {out} holds a result of nbts {held}, which would be lost. "
            "Write to another folder"
        )
