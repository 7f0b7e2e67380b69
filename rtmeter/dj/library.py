"""The cache of profiles: one SQLite file, which any number of runs may share."""

import errno
import hashlib
import json
import os
import sqlite3
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from platformdirs import user_cache_path

import rtmeter
from rtmeter.configuration import Config
from rtmeter.configuration.dj import WINDOWS
from rtmeter.dj.entry import ENTRY_FORMAT
from rtmeter.errors import RtmeterError
from rtmeter.text import reason, say

if TYPE_CHECKING:
    from rtmeter.dj.profile import Profile

LIBRARY_FORMAT = 1
_BUSY_S = 60
_WEIGHTS = Path(rtmeter.__file__).parent / "tracking" / "networks"
_SQLITE_MARK = b"SQLite format 3\0"
# How the list of tables in a database's first page describes ours.
_OUR_MARK = b'CREATE TABLE tracks ("path", "stamp", "problem", '
_HEAD_BYTES = 1 << 16
_FIELDS = ("problem", "facts", "pulses", *WINDOWS, "beats")
_COLUMNS = ", ".join(f'"{name}"' for name in ("path", "stamp", *_FIELDS))
# The first release knew only ``tracks``, and can still use a cache that has both.
_TABLES = {"tracks": _COLUMNS, "entries": "path, stamp, entry"}

Key = tuple[bytes, str]
"""A file's whole path, and a stamp of its size, its time and the analysis."""


def default_path() -> Path:
    return user_cache_path("rtmeter", appauthor=False) / f"library-{LIBRARY_FORMAT}.sqlite"


def _recipe_of(config: Config) -> str:
    """Changes with all that a profile depends on."""
    dj = config.dj
    histograms = dj.smoothing_ms, dj.drums_weight, dj.onset_contrast
    grids = dj.grid_tolerance_ms, dj.sequenced_ms, dj.tempo_change_beats, dj.bar_change_beats
    phrases, octave = (dj.phrase_contrast, dj.odd_phrase_cost), (dj.fast_bpm, dj.fast_share)
    tracking = config.tracker, config.pulse, config.bars, config.metergram, config.uneven
    deciding = config.changes, config.emissions, config.transitions, config.analysis
    parts = (
        rtmeter.__version__,
        ENTRY_FORMAT,
        tracking,
        deciding,
        histograms,
        grids,
        phrases,
        octave,
    )
    recipe = hashlib.sha256(repr(parts).encode())
    for weights in sorted(_WEIGHTS.glob("*.npz")):
        recipe.update(weights.read_bytes())
    return recipe.hexdigest()[:16]


class Library:
    """If its file fails, that is said once, and what comes after is kept in memory."""

    def __init__(self, path: Path, config: Config) -> None:
        self._path, self._recipe = path, _recipe_of(config)
        self._connections: list[sqlite3.Connection] = []  # the last is written to
        try:
            if _head(path)[: len(_SQLITE_MARK)] in (b"", _SQLITE_MARK):
                path.parent.mkdir(parents=True, exist_ok=True)
                self._connections.append(_connect(path))
            else:
                self._give_up(sqlite3.DatabaseError("it is not a database"))
        except (OSError, sqlite3.Error) as error:
            self._give_up(error)

    def _give_up(self, error: Exception) -> None:
        is_full = getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_FULL
        if is_full or getattr(error, "errno", 0) in (errno.ENOSPC, errno.EDQUOT):
            cure = "free some space"
        elif isinstance(error, OSError | sqlite3.OperationalError):
            cure = "check its disk and its folder"
        else:
            is_ours = self._path == default_path() or _OUR_MARK in _head(self._path)
            cure = "delete it" if is_ours else "leave it be"
        say(
            f"{self._path} cannot serve as the cache ({reason(error)}), so no more is kept: "
            f"{cure}, or give --cache another file"
        )
        self._connections.append(_connect(":memory:"))

    def close(self) -> None:
        for connection in self._connections:
            connection.close()

    def key_of(self, path: str | Path) -> Key:
        whole = os.fsencode(os.path.abspath(path))  # noqa: PTH100, since a Path costs much more
        try:
            status = os.stat(whole)  # noqa: PTH116
        except OSError:
            return whole, ""
        return whole, f"{status.st_size} {status.st_mtime_ns} {self._recipe}"

    def fetch(self, keys: Sequence[Key], *fields: str) -> dict[Key, tuple[Any, ...]]:
        """Some of ``_FIELDS`` and ``entry``, for each key that has them in the cache."""
        columns = ", ".join(f'"{name}"' for name in fields)
        tables = "tracks JOIN entries USING (path, stamp)" if "entry" in fields else "tracks"
        found: dict[Key, tuple[Any, ...]] = {}
        for connection in self._connections:
            try:
                for first in range(0, len(keys), 500):
                    paths = [path for path, _ in keys[first : first + 500]]
                    query = f"SELECT path, stamp, {columns} FROM {tables} WHERE path IN "
                    rows = connection.execute(f"{query}({_marks(paths)})", paths)
                    found |= {row[:2]: row[2:] for row in rows}
            except sqlite3.Error as error:
                if connection is self._connections[-1]:
                    self._give_up(error)
        return {key: found[key] for key in keys if key in found}

    def store(self, key: Key, profile: "Profile") -> None:
        """Each track is a transaction of its own, so a run that is killed keeps those before."""
        rhythm = profile.rhythm
        facts = {
            "levels": rhythm.levels_bpm,
            "regularity": round(rhythm.regularity, 3),
            "onset_density": round(rhythm.onsets_per_s, 2),
            "bpm": profile.entry.bpm,
            "meter": profile.entry.meter,
            "key": profile.entry.tags.key,
        }
        shapes = (rhythm.shapes[name].astype("<f2").tobytes() for name in WINDOWS)
        problem = profile.problem and json.dumps(profile.problem)
        beats = profile.beats.astype("<f8").tobytes()
        row = (*key, problem, json.dumps(facts), profile.pulses.tobytes(), *shapes, beats)
        rows = row, (*key, profile.entry.to_json())
        try:
            _replace(self._connections[-1], rows)
        except sqlite3.Error as error:
            self._give_up(error)
            _replace(self._connections[-1], rows)


def _replace(connection: sqlite3.Connection, rows: Sequence[Sequence[object]]) -> None:
    """Write a row to each table."""
    with connection:
        connection.execute("BEGIN IMMEDIATE")
        for table, values in zip(_TABLES, rows, strict=True):
            connection.execute(f"REPLACE INTO {table} VALUES ({_marks(values)})", values)


def _head(path: Path) -> bytes:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(_HEAD_BYTES)
    return b""


def _marks(values: Sequence[object]) -> str:
    return ", ".join("?" * len(values))


def open_library(path: Path, config: Config) -> closing[Library]:
    """Raises RtmeterError if the file is a database that is not a cache in this format."""
    return closing(Library(path, config))


def _connect(path: Path | str) -> sqlite3.Connection:
    connection = sqlite3.connect(path, timeout=_BUSY_S, isolation_level=None)
    try:
        if not _tables_of(connection, path) >= _TABLES.keys():
            connection.execute("BEGIN IMMEDIATE")
            tables = _tables_of(connection, path)
            for table in _TABLES.keys() - tables:
                connection.execute(f"CREATE TABLE {table} ({_TABLES[table]}, PRIMARY KEY (path))")
            connection.execute(f"PRAGMA user_version = {LIBRARY_FORMAT}")
            connection.execute("COMMIT")
    except BaseException:
        connection.close()
        raise
    return connection


def _tables_of(connection: sqlite3.Connection, path: Path | str) -> set[str]:
    """Their names, if it is empty or is our cache. Another program's database is never written."""
    query = "SELECT user_version, name, sql FROM pragma_user_version LEFT JOIN sqlite_master"
    rows = connection.execute(query).fetchall()
    version, tables = rows[0][0], {name: sql or "" for _, name, sql in rows if name}
    is_ours = version == LIBRARY_FORMAT and tables.get("tracks", "").encode().startswith(_OUR_MARK)
    if (version or tables) and not is_ours:
        raise RtmeterError(
            f"{path} is not a cache in format {LIBRARY_FORMAT}: "
            "upgrade rtmeter, or give --cache another file"
        )
    return set(tables)
