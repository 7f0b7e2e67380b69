"""Keeps compiled kernels on disk. Whatever is wrong there costs a compilation, and no more.

Numba's own store has an index that names numbered files. Two writers, or a full disk, can leave it
naming the wrong code, and it notices a change only in a kernel's own source file. Here each
signature has one file, which is replaced whole, and sealed with a hash of what it was made from.
"""

import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import rocket_fft
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_SEAL_BYTES = hashlib.sha256().digest_size
_HERE = Path(__file__).parent


@dataclass(slots=True)
class Compiling:
    """What has had to be compiled while ``watching``."""

    on_first: Callable[[], None]
    count: int = 0
    unsaved: Exception | None = None
    """Why some of it could not be kept for the next run."""


_watchers: list[Compiling] = []


@contextmanager
def watching(on_first: Callable[[], None]) -> Iterator[Compiling]:
    """Calls ``on_first`` before the first kernel that cannot be loaded is compiled."""
    _watchers.append(Compiling(on_first))
    try:
        yield _watchers[-1]
    finally:
        _watchers.pop()


class KernelCache:
    """Stands in a Numba dispatcher where its own cache would. Numba chooses the folder."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._origin = _origin(Path(function.__code__.co_filename).parent)
        self._numba: Any = None
        self.cache_path: str | None = None
        with suppress(RuntimeError, OSError):  # no folder can be written
            self._numba = FunctionCache(function)
            self.cache_path = self._numba.cache_path

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(Exception):
            if data := _read(self._path(signature, context.codegen()), self._origin):
                return self._numba._impl.rebuild(context, pickle.loads(data))
        for watcher in _watchers:
            watcher.count += 1
            if watcher.count == 1:
                watcher.on_first()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            path = self._path(signature, result.codegen)
            if self._numba._impl.check_cachable(result):
                _write(path, dumps(self._numba._impl.reduce(result)), self._origin)
        except Exception as error:
            for watcher in _watchers:
                watcher.unsaved = error

    def _folder(self) -> Path:
        if self.cache_path is None:
            raise OSError("no cache folder can be written")
        return Path(self.cache_path)

    def _stem(self, codegen: Any) -> str:
        return f"{self._name}-{_tag((sys.implementation.cache_tag, codegen.magic_tuple()))}"

    def _path(self, signature: Any, codegen: Any) -> Path:
        return self._folder() / f"{self._stem(codegen)}-{_tag(signature)}.kernel"


def _tag(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:10]


@cache
def _origin(folder: Path) -> bytes:
    """A hash of every source file here and in a kernel's own folder, and of library versions."""
    versions = [library.__version__ for library in (llvmlite, numba, np, rocket_fft)]
    sources = [path.read_bytes() for path in sorted({*_HERE.glob("*.py"), *folder.glob("*.py")})]
    return hashlib.sha256(repr((sys.version, versions)).encode() + b"\0".join(sources)).digest()


def _seal(path: Path, data: bytes, origin: bytes) -> bytes:
    return hashlib.sha256(origin + path.name.encode() + data).digest()


def _read(path: Path, origin: bytes) -> bytes | None:
    sealed = path.read_bytes()
    data = sealed[_SEAL_BYTES:]
    return data if sealed[:_SEAL_BYTES] == _seal(path, data, origin) else None


def _write(path: Path, data: bytes, origin: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(_seal(path, data, origin) + data)
        draft.replace(path)
    except PermissionError:
        # Windows replaces no file that is open, as it is if another run has just made it.
        if not (path.exists() and _read(path, origin)):
            raise
    finally:
        draft.unlink(missing_ok=True)
