"""The parts of the ear that judge a rest, with settings that can change from song to song."""

from dataclasses import replace

from rtmeter.configuration.song_presets import SongPreset
from rtmeter.configuration.tracking import TrackerSettings
from rtmeter.tracking.beat.lock import Lock
from rtmeter.tracking.metre.songs import Songs


class _Songs(Songs):
    def use(self, settings: TrackerSettings) -> None:
        self._settings = settings


class _Lock(Lock):
    def use(self, settings: TrackerSettings) -> None:
        self._settings = settings


class Resting:
    def __init__(self, usual: TrackerSettings) -> None:
        self._usual, self._preset = usual, SongPreset("")
        self.songs, self.lock = _Songs(usual), _Lock(usual)

    def use(self, preset: SongPreset | None) -> None:
        """Lay a song's preset over the usual settings, in place of any other."""
        if (preset := preset or SongPreset("")) != self._preset:
            self._preset, settings = preset, replace(self._usual, **dict(preset.tracker))
            self.songs.use(settings)
            self.lock.use(settings)
