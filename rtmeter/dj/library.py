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
from rtmeter.configuration import Config
from rtmeter.dj.settings import WINDOWS
from rtmeter.errors import RtmeterError
from rtmeter.text import reason, say

if TYPE_CHECKING:
    from rtmeter.dj.profile import Profile

LIBRARY_FORMAT = 1
_BUSY_S = 60
_WEIGHTS = Path(rtmeter.__file__).parent / "tracking"
_BROKEN = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_FIELDS = ("problem", "facts", "pulses", *WINDOWS, "beats")
_COLUMNS = ", ".join(f'"{name}"' for name in ("path", "stamp", *_FIELDS))

Key = tuple[bytes, str]
"""A file's whole path, and a stamp of its size, its time and the analysis."""


def default_path() -> Path:
    return user_cache_path("rtmeter", appauthor=False) / f"library-{LIBRARY_FORMAT}.sqlite"


class Library:
    def __init__(self, connection: sqlite3.Connection, config: Config) -> None:
        self._connection = connection
        tracker, dj = config.tracker, config.dj
        hints = tracker.min_bpm, tracker.max_bpm, tracker.beats_per_bar, tracker.silence_db
        histograms = dj.smoothing_ms, dj.drums_weight, dj.onset_contrast
        settings = hints, config.analysis, config.bars, config.pulse, config.thesis.seed, histograms
        recipe = hashlib.sha256(repr((rtmeter.__version__, settings)).encode())
        for weights in sorted(_WEIGHTS.glob("*.npz")):
            recipe.update(weights.read_bytes())
        self._recipe = recipe.hexdigest()[:16]

    def key_of(self, path: str | Path) -> Key:
        whole = os.fsencode(os.path.abspath(path))  # noqa: PTH100, since a Path costs much more
        try:
            status = os.stat(whole)  # noqa: PTH116
        except OSError:
            return whole, ""
        return whole, f"{status.st_size} {status.st_mtime_ns} {self._recipe}"

    def fetch(self, keys: Sequence[Key], *fields: str) -> dict[Key, tuple[Any, ...]]:
        """Some of ``_FIELDS``, for each key that is in the cache."""
        columns = ", ".join(f'"{name}"' for name in fields)
        found: dict[Key, tuple[Any, ...]] = {}
        for first in range(0, len(keys), 500):
            paths = [path for path, _ in keys[first : first + 500]]
            query = f"SELECT path, stamp, {columns} FROM tracks WHERE path IN ({_marks(paths)})"
            found |= {row[:2]: row[2:] for row in self._connection.execute(query, paths)}
        return {key: found[key] for key in keys if key in found}

    def store(self, key: Key, profile: "Profile") -> None:
        """Each track is a transaction of its own, so a run that is killed keeps those before."""
        rhythm = profile.rhythm
        facts = {
            "levels": rhythm.levels_bpm,
            "regularity": round(rhythm.regularity, 3),
            "onset_density": round(rhythm.onsets_per_s, 2),
        }
        shapes = (rhythm.shapes[name].astype("<f2").tobytes() for name in WINDOWS)
        problem = profile.problem and json.dumps(profile.problem)
        beats = profile.beats.astype("<f8").tobytes()
        row = (*key, problem, json.dumps(facts), profile.pulses.tobytes(), *shapes, beats)
        self._connection.execute(f"INSERT OR REPLACE INTO tracks VALUES ({_marks(row)})", row)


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
        if connection.execute("PRAGMA user_version").fetchone() != (LIBRARY_FORMAT,):
            connection.execute("BEGIN IMMEDIATE")
            version, tables = connection.execute(
                "SELECT user_version, (SELECT count(*) FROM sqlite_master) FROM pragma_user_version"
            ).fetchone()
            if version != LIBRARY_FORMAT and (version or tables):
                raise RtmeterError(
                    f"{path} is not a cache in format {LIBRARY_FORMAT}: "
                    "upgrade rtmeter, or give --cache another file"
                )
            connection.execute(
                f"CREATE TABLE IF NOT EXISTS tracks ({_COLUMNS}, PRIMARY KEY (path))"
            )
            connection.execute(f"PRAGMA user_version = {LIBRARY_FORMAT}")
            connection.execute("COMMIT")
    except BaseException:
        connection.close()
        raise
    return connection
