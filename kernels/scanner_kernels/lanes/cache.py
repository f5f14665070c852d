"""A cache of compiled modules that many processes can share.

Numba's own cache has no lock, and its key leaves out flags and callees in other files. Here each module gets a folder
named by a hash of everything that its machine code depends on. The folder is filled under another name and published
by one rename, so that it is either whole or absent, and it is never written again.
"""

import hashlib
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType

import llvmlite
import numba
from llvmlite import binding
from numba.core.codegen import get_host_cpu_features

_LOCK = threading.RLock()


def cache_folder() -> Path:
    if chosen := os.environ.get("SCANNER_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser()) / "stability-scanner"


@cache
def processor_features() -> str:
    """The instruction sets that Numba compiles for."""
    chosen = numba.config.CPU_FEATURES
    return str(get_host_cpu_features() if chosen is None else chosen)


@cache
def _toolchain() -> bytes:
    settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_") and "THREAD" not in item[0])
    versions = (sys.version, numba.__version__, llvmlite.__version__)
    digest = hashlib.sha256(repr((versions, binding.get_host_cpu_name(), processor_features(), settings)).encode())
    for file in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(file.read_bytes())
    return digest.digest()


def _contents(folder: Path) -> str:
    """A checksum of a cache entry, since damaged machine code would crash or compute nonsense."""
    files = sorted(folder.glob("*.py")) + sorted(folder.glob("__pycache__/*.nb?"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def _is_whole(folder: Path) -> bool:
    try:
        return (folder / "checksum").read_bytes() == _contents(folder).encode()
    except OSError:
        return False


def _execute(name: str, folder: Path, source: str, names: Mapping[str, object]) -> ModuleType:
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(folder / "kernel.py")
    vars(module).update(names)
    exec(compile(source, module.__file__, "exec"), vars(module))
    return module


def _draft_folder() -> Path:
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(prefix="draft-", dir=cache_folder()))
    except OSError:
        return Path(tempfile.mkdtemp(prefix="stability-scanner-"))


def load(source: str, names: Mapping[str, object], identity: str = "") -> ModuleType:
    """Run a module whose Numba functions have signatures and `cache=True`, compiling them only if nobody has.

    `names` are added to its globals. `identity` must tell apart everything that they stand for.
    """
    key = hashlib.sha256(_toolchain() + identity.encode() + source.encode()).hexdigest()[:32]
    name, folder = f"scanner_kernel_{key}", cache_folder() / key
    with _LOCK:
        if _is_whole(folder):
            return _execute(name, folder, source, names)
        draft = _draft_folder()
        try:
            (draft / "kernel.py").write_text(source, encoding="utf-8")
            module = _execute(name, draft, source, names)
            with suppress(OSError):  # another process was first, or the cache cannot be written
                (draft / "checksum").write_text(_contents(draft), encoding="ascii")
                if folder.exists() and not _is_whole(folder):
                    shutil.rmtree(folder)
                draft.rename(folder)
            return module
        finally:
            shutil.rmtree(draft, ignore_errors=True)
