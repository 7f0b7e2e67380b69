"""The parts of the ear that judge a rest, with settings that can change from song to song."""

from rtmeter.configuration.tracking import TrackerSettings
from rtmeter.tracking.beat.lock import Lock
from rtmeter.tracking.metre.songs import Songs


class PresetSongs(Songs):
    def use(self, settings: TrackerSettings) -> None:
        self._settings = settings


class PresetLock(Lock):
    def use(self, settings: TrackerSettings) -> None:
        self._settings = settings
