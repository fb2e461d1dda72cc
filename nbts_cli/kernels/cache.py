"""Where compiled kernels are kept, even when the install and the home are read-only."""

import atexit
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path

PACKAGE = Path(__file__).parent.parent
KERNEL_PACKAGES = ("kernels", "model", "selection")

# Each is called once, before the first kernel that has to be compiled.
before_compiling: list[Callable[[Path], None]] = []


@cache
def cache_folder() -> Path:
    for root in _roots():
        folder = root / f"kernels-{_build_key()}"
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            folder.mkdir(mode=0o700, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            # The cache holds machine code: never take it from another user.
            if {root.stat().st_uid, folder.stat().st_uid} <= {os.getuid(), 0}:
                return folder
        except OSError:
            continue
    private = tempfile.mkdtemp(prefix="nbts-")
    atexit.register(shutil.rmtree, private, ignore_errors=True)
    os.environ["NBTS_CACHE_DIR"] = private  # workers inherit it
    folder = Path(private, f"kernels-{_build_key()}")
    folder.mkdir()
    return folder


def _roots() -> list[Path]:
    settings = [os.environ.get(name) for name in ("NBTS_CACHE_DIR", "NUMBA_CACHE_DIR")]
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    return [
        *(Path(setting) for setting in settings if setting),
        *([user_cache / "nbts"] if user_cache.is_absolute() else []),
        Path(tempfile.gettempdir(), f"nbts-{os.getuid()}"),
    ]


@cache
def _build_key() -> str:
    """numba watches only a kernel's own file, not the files of what it calls."""
    digest = hashlib.sha256(f"{PACKAGE} {sys.version} {version('numba')}".encode())
    for package in KERNEL_PACKAGES:
        for source in sorted((PACKAGE / package).glob("*.py")):
            if b"numba" in (text := source.read_bytes()) or b"kernels.jit" in text:
                digest.update(text + str(source.stat().st_mtime_ns).encode())
    return digest.hexdigest()[:16]
