"""Whether a step has music, and where songs start and end."""

import math

from dsp_kernels.jit import F32
from rtmeter.configuration.tracking import TrackerSettings
from rtmeter.events import SongEvent
from rtmeter.tracking.beat.lulls import LULL_S
from rtmeter.tracking.features.autocorrelation import STEP_S
from rtmeter.tracking.features.frame import ACCENTS, CHORD_CHANGE, MUSIC, PEOPLE

_LAG_S = 0.5  # from the start or the end of music to the accent network's saying so
_LONGEST_INTRO_S = 30.0
_STILL_CHORD, _NEW_CHORD = 0.05, 0.15
_RETURN_SHARE = 0.05  # ``music`` rises this much a step at most: the beat takes time to come back
_MUSIC_SHARE = 0.15  # of what ends a song, that one step of music takes back
_POWER_RATE, _USUAL_RATE = 0.8, 0.03  # each step


class Songs:
    """``ending`` is the last step's share of what ends a song, which the HMM's no music sums.

    Talk or applause ends a song soon, and a pause if it is long. The song ``has_paused`` after a
    shorter one, until music in the old tempo has made up for it. Another tempo is then a new song.
    """

    def __init__(self, settings: TrackerSettings) -> None:
        self._settings = settings
        self._pause_s = self.ending = self.music = 0.0
        self._began_s = self._stopped_s = self._ended_s = 0.0
        self._sound_s = -math.inf
        self._power = self._usual_power = 0.0
        self._number = 0
        self.bar_s = 0.0  # of the song
        self.is_music = self.is_playing = self.has_paused = self._is_silent = False
        self.is_drone = self._has_moved = False  # whether its chord has, since the music

    def hear(self, now_s: float, frame: F32, power: float, same_tempo: float) -> None:
        """Take a step. ``same_tempo`` is the probability of the tempo from before any pause.

        Held chords sound much like hum, and are told from it by their level against the song's. A
        tremolo sounds like people, but its chord stands still.
        """
        settings, accents = self._settings, frame[ACCENTS]
        music, people = accents.item(MUSIC), accents.item(PEOPLE)
        self.music = min(music, self.music + _RETURN_SHARE)
        people *= min((chord := frame.item(CHORD_CHANGE)) / _STILL_CHORD, 1)
        self._has_moved = music <= 0.5 and (self._has_moved or chord > _NEW_CHORD)
        self.is_drone = music <= 0.5 and not self._has_moved
        self._sound_s = now_s if power > settings.silent_power else self._sound_s
        is_dead = now_s - self._sound_s >= LULL_S
        is_heard = music > 0.5 and not is_dead
        self._power += _POWER_RATE * (power - self._power)
        self._usual_power += _USUAL_RATE * is_heard * (power - self._usual_power)
        is_loud = self._power > self._usual_power * 10 ** (settings.hum_below_db / 10)
        self.is_music = is_heard or (self.is_playing and is_loud and people < 0.5)
        self._is_silent = is_dead or (self._is_silent and not self.is_music)
        if self.is_music:
            self.ending = -_MUSIC_SHARE
            self._pause_s = max(self._pause_s - STEP_S * same_tempo, 0)
            self.has_paused &= self._pause_s > 0
            return
        rest_s = min(settings.rest_bars * self.bar_s + _LAG_S, settings.coast_s)
        is_silent = self._is_silent or self._sound_s < now_s
        share = settings.silent_share if is_silent else settings.quiet_share
        longest_s = max(settings.coast_s * share, rest_s)
        # The song's end is acted on a step after the HMM has heard it.
        people_s, longest_s = (max(x - STEP_S, STEP_S) for x in (settings.people_s, longest_s))
        self.ending = STEP_S * max((2 * people - 1) / people_s, 1 / longest_s)
        if not self._pause_s:
            self._stopped_s = now_s - _LAG_S
        self._pause_s, self._began_s = min(self._pause_s + STEP_S, 2 * settings.pause_s), now_s
        self.has_paused |= self._pause_s >= settings.pause_s

    def start(self, now_s: float, at_s: float | None = None) -> SongEvent:
        """A song starts with its music, which may be a free intro, unless it was counted in."""
        self.is_playing, self.has_paused, self._number = True, False, self._number + 1
        self._pause_s = 0.0
        began_s = max(self._began_s - _LAG_S, now_s - _LONGEST_INTRO_S, self._ended_s)
        self._stopped_s = began_s if at_s is None else at_s
        return SongEvent(now_s, self._stopped_s, "start", self._number)

    def end(self, now_s: float) -> SongEvent:
        self.is_playing = False
        self._ended_s = min(self._stopped_s, now_s) if self._pause_s else now_s
        return SongEvent(now_s, self._ended_s, "end", self._number)
