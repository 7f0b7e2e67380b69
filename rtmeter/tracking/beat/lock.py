"""Whether the tracker is silent, searching, locked or coasting."""

from rtmeter.configuration.tracking import TrackerSettings
from rtmeter.events import State, StateEvent

_LEAST_SEARCH_S = 2.4  # from the start of the sound, and of the metre in it
_PATIENT_S = 4.0  # after this, a clear metre locks even while two pulses compete
_METRE_LAG_S = 0.3
_CLEAR_STEPS = 3


class Lock:
    """``has_pulse`` is whether the beat was found by ear, and not only tapped in."""

    def __init__(self, settings: TrackerSettings) -> None:
        self._settings = settings
        self._since_s = self._changed_s = 0.0
        self._metred_s = 0.0
        self._clear_steps = 0
        self.state: State = "silent"
        self.has_pulse = False

    @property
    def keeps_time(self) -> bool:
        return self.state in ("locked", "coasting")

    def enter(self, now_s: float, state: State) -> list[StateEvent]:
        changed, self.state, self._since_s = state != self.state, state, now_s
        self._changed_s = now_s if changed else self._changed_s
        self.has_pulse = state == "locked" or (self.has_pulse and self.keeps_time)
        return [StateEvent(now_s, state)] if changed else []

    def keep_time(self, now_s: float) -> None:
        """Coast on a beat that has been handed over, if there was none."""
        if not self.keeps_time:
            self.enter(now_s, "coasting")

    def propose(
        self,
        now_s: float,
        *,
        silent: bool,
        over: bool,
        metred: float,
        mass: float,
        beating: bool,
        held: bool,
    ) -> State:
        """The next state, from the chance that there is a metre and the best pulse's mass.

        When talk or applause says that the song is ``over``, its beat is not coasted on.
        """
        self._clear_steps = self._clear_steps + 1 if not silent and min(metred, mass) > 0.5 else 0
        self._metred_s = self._metred_s if metred > 0.5 else now_s
        waited_s = now_s - self._since_s
        # Clicks that go on counting are a metronome, so they do not put off the lock.
        heard_s = min(now_s - self._changed_s, now_s - self._metred_s + _METRE_LAG_S)
        if not self.has_pulse and self.state != "silent" and heard_s > _LEAST_SEARCH_S:
            eager = heard_s > _PATIENT_S and metred > 0.7 and not silent
            if self._clear_steps >= _CLEAR_STEPS or eager:
                return "locked"
        idle: State = "silent" if silent else "searching"
        if not self.keeps_time or (over and self.has_pulse and not held):
            return idle
        needed = 0.5 if self.state == "coasting" else self._settings.coast_below
        if self.has_pulse and beating and not silent and metred > needed:
            return "locked"
        if self.state == "locked" or waited_s < self._settings.coast_s or held:
            return "coasting"
        return idle
