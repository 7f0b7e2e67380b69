"""The settings that one song of a setlist can have for itself."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rtmeter.configuration.loader import read_settings
from rtmeter.errors import RtmeterError

RESTING_KEYS = (
    *("coast_s", "coast_below", "quiet_share", "silent_share"),
    *("rest_bars", "hum_below_db", "people_s", "pause_s"),
)
"""Those of ``[tracker]`` that say how long a rest can be, and when a song is over."""
_FOLLOWING_KEYS = (
    *("catch_up_beats", "max_bend", "smooth_ms", "smooth_beats"),
    *("ride_below", "ride_beats", "start_beats", "move_beats"),
)
# The ear is built with these. For a known song, its chart says more than they do.
_EARS_KEYS = ("min_bpm", "max_bpm", "beats_per_bar", "caution", "silence_db")


@dataclass(frozen=True, slots=True)
class SongPreset:
    """The keys and values that it lays over the show's ``[tracker]`` and ``[clock]``."""

    name: str
    tracker: tuple[tuple[str, Any], ...] = ()
    clock: tuple[tuple[str, Any], ...] = ()


def read_song_preset(name: str, path: Path | None) -> SongPreset:
    """The shipped preset of that name, or else the file at ``path``."""
    values = read_settings(path or name)

    def take(section: str, keys: tuple[str, ...]) -> tuple[tuple[str, Any], ...]:
        return tuple((k, values.pop(f"{section}.{k}")) for k in keys if f"{section}.{k}" in values)

    preset = SongPreset(name, take("tracker", RESTING_KEYS), take("clock", _FOLLOWING_KEYS))
    if not path:
        take("tracker", _EARS_KEYS)
    for key in values:
        raise RtmeterError(
            f"the preset '{name}' sets {key}, which holds for the whole show: "
            "give that to --preset or --config"
        )
    return preset
