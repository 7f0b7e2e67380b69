"""Brings a Link session to the band: by bending its tempo, or where allowed by forcing its phase.

Beats here are the session's. Nothing here reads a clock, or knows of a network.
"""

import math
from dataclasses import dataclass
from typing import Protocol

from rtmeter.configuration.gear import LinkSettings

_TEMPO_STEP_BPM = 0.01
# A peer starts on its first bar line after the time that it is given. This allows for a bend.
_START_MARGIN_BEATS = 0.25


class SessionState(Protocol):
    """The part of Link's class of this name that is used. Times are microseconds of its clock."""

    def tempo(self) -> float: ...

    def setTempo(self, bpm: float, time_us: int, /) -> None: ...

    def phaseAtTime(self, time_us: int, quantum: float, /) -> float: ...

    def forceBeatAtTime(self, beat: float, time_us: int, quantum: float, /) -> None: ...

    def setIsPlaying(self, is_playing: bool, time_us: int, /) -> None: ...


@dataclass(frozen=True, slots=True)
class Aim:
    """Where the session should be."""

    bpm: float
    downbeat_s: float
    step_beats: float
    """The session is in time if it is a multiple of this from the band. It divides a beat."""
    may_jump: bool = False
    """Whether the phase may be forced if it is far from in time."""
    bar_beats: int | None = None
    """The bar that a jump lines up too, unless the band's is no whole number of beats."""
    may_move: bool = False
    """Whether the phase may be forced if it is in time, but off the bar line."""
    is_bar_one: bool = False
    """Whether the downbeat must begin a quantum, and not only a bar."""
    starts: bool = False
    """Whether the peers are told to start. One that plays already takes no notice."""


@dataclass(frozen=True, slots=True)
class Release:
    """The beat has gone, so the session keeps this tempo, with no bend."""

    bpm: float


@dataclass(frozen=True, slots=True)
class Stop:
    """Stops the peers that follow start and stop."""


Order = Aim | Release | Stop


def steer(
    state: SessionState, order: Order, settings: LinkSettings, now_s: float, now_us: int
) -> None:
    """Change ``state``. ``now_s`` and ``now_us`` are one moment, on our clock and on Link's."""
    if isinstance(order, Stop):
        state.setIsPlaying(False, now_us)
        return
    bpm = order.bpm
    if isinstance(order, Aim):
        bend = _close_in(state, order, settings, now_s, now_us) / settings.catch_up_beats
        bpm *= 1 + min(max(bend, -settings.max_bend), settings.max_bend)
        if order.starts:
            start_s = order.downbeat_s - _START_MARGIN_BEATS * 60 / order.bpm
            state.setIsPlaying(True, now_us + round((start_s - now_s) * 1e6))
    if abs(state.tempo() - bpm) >= _TEMPO_STEP_BPM:
        state.setTempo(bpm, now_us)


def _close_in(
    state: SessionState, aim: Aim, settings: LinkSettings, now_s: float, now_us: int
) -> float:
    """Force the phase if it must be. Returns the beats by which the session is still behind."""
    quantum, bar_beats = settings.quantum, aim.bar_beats or aim.step_beats
    cycle = math.lcm(quantum, aim.bar_beats or 1)
    phase = state.phaseAtTime(now_us, cycle)
    behind = (now_s - aim.downbeat_s) * aim.bpm / 60 - phase
    late = math.remainder(behind, aim.step_beats)
    is_far = abs(late) * 60 / aim.bpm > settings.jump_ms / 1000
    shifts = [behind]
    if not aim.is_bar_one:
        shifts = [behind + bars * bar_beats for bars in range(round(cycle / bar_beats))]
    # Each shift lines the bar up. Peers that count the quantum hear this one least, if at all.
    shift = min(shifts, key=lambda shift: abs(math.remainder(shift, quantum)))
    is_off_bar = abs(math.remainder(behind, cycle if aim.is_bar_one else bar_beats) - late) > 1e-3
    if aim.is_bar_one or (is_far and aim.may_jump) or (is_off_bar and aim.may_move):
        state.forceBeatAtTime((phase + shift) % cycle, now_us, cycle)
        return 0.0
    return late
