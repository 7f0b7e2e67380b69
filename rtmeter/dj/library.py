"""The cache of profiles: one SQLite file, which any number of runs may share."""

import hashlib
import json
import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from platformdirs import user_cache_path

import rtmeter
from rtmeter.configuration import Config, load_config
from rtmeter.configuration.dj import WINDOWS
from rtmeter.dj.entry import ENTRY_FORMAT
from rtmeter.errors import RtmeterError
from rtmeter.text import reason, say

if TYPE_CHECKING:
    from rtmeter.dj.profile import Profile

LIBRARY_FORMAT = 1
_BUSY_S = 60
_WEIGHTS = Path(rtmeter.__file__).parent / "tracking" / "networks"
_BROKEN = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_FIELDS = ("problem", "facts", "pulses", *WINDOWS, "beats")
_COLUMNS = ", ".join(f'"{name}"' for name in ("path", "stamp", *_FIELDS))
# The first release knew only ``tracks``, and can still use a cache that has both.
_TABLES = {"tracks": _COLUMNS, "entries": "path, stamp, entry"}
# That release's recipe with the default settings. Its rows serve wherever no entry is needed.
_FIRST_RECIPE = "23cac867865a137d"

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
    tracking = config.tracker, config.pulse, config.bars, config.metergram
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
    def __init__(self, connection: sqlite3.Connection, config: Config) -> None:
        self._connection, self._recipe = connection, _recipe_of(config)
        self._is_default = self._recipe == _recipe_of(load_config())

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
        for first in range(0, len(keys), 500):
            paths = [path for path, _ in keys[first : first + 500]]
            query = f"SELECT path, stamp, {columns} FROM {tables} WHERE path IN ({_marks(paths)})"
            found |= {row[:2]: row[2:] for row in self._connection.execute(query, paths)}
        if self._is_default:
            found |= {
                (path, stamp.replace(_FIRST_RECIPE, self._recipe)): row
                for (path, stamp), row in found.items()
                if stamp.endswith(_FIRST_RECIPE)
            }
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
        with self._connection as connection:
            connection.execute("BEGIN IMMEDIATE")
            for table, values in zip(_TABLES, (row, (*key, profile.entry.to_json())), strict=True):
                connection.execute(f"REPLACE INTO {table} VALUES ({_marks(values)})", values)


def _marks(values: Sequence[object]) -> str:
    return ", ".join("?" * len(values))


@contextmanager
def open_library(path: Path, config: Config) -> Iterator[Library]:
    """If the cache cannot be opened, that is said, and the run goes on with one in memory."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        connection = _connect(path)
    except (OSError, sqlite3.Error) as error:
        cure = (
            "delete it" if getattr(error, "sqlite_errorcode", 0) in _BROKEN else "check its folder"
        )
        say(f"the cache {path} is unusable ({reason(error)}), so nothing is kept: {cure}")
        connection = _connect(":memory:")
    try:
        yield Library(connection, config)
    except sqlite3.Error as error:
        raise RtmeterError(
            f"the cache {path} failed ({reason(error)}): check the disk, or delete the cache"
        ) from None
    finally:
        connection.close()


def _connect(path: Path | str) -> sqlite3.Connection:
    connection = sqlite3.connect(path, timeout=_BUSY_S, isolation_level=None)
    try:
        version, tables = _layout(connection)
        if version != LIBRARY_FORMAT or not tables >= _TABLES.keys():
            connection.execute("BEGIN IMMEDIATE")
            version, tables = _layout(connection)
            if version != LIBRARY_FORMAT and (version or tables):
                raise RtmeterError(
                    f"{path} is not a cache in format {LIBRARY_FORMAT}: "
                    "upgrade rtmeter, or give --cache another file"
                )
            for table in _TABLES.keys() - tables:
                connection.execute(f"CREATE TABLE {table} ({_TABLES[table]}, PRIMARY KEY (path))")
            connection.execute(f"PRAGMA user_version = {LIBRARY_FORMAT}")
            connection.execute("COMMIT")
    except BaseException:
        connection.close()
        raise
    return connection


def _layout(connection: sqlite3.Connection) -> tuple[int, set[str]]:
    """The format, and the names of the tables."""
    names = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
    return connection.execute("PRAGMA user_version").fetchone()[0], names
