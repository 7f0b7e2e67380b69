"""What each part may play in each style, as rules that fit any metre."""

import math
from dataclasses import dataclass

import numpy as np

Hits = dict[int, float]  # step in the bar -> strength from 0 to 1

_GROUPINGS: dict[int, list[tuple[int, ...]]] = {
    2: [(2,)],
    3: [(3,)],
    4: [(2, 2)],
    5: [(3, 2), (2, 3)],
    6: [(3, 3)],
    7: [(2, 2, 3), (3, 2, 2), (2, 3, 2)],
}


@dataclass(frozen=True)
class Style:
    """The usual tempi and divisions of a style, and the rules that each part picks one of."""

    bpm: tuple[float, float]
    divisions: tuple[tuple[int, ...], ...]
    kick: str
    snare: str
    cymbal: str
    bass: str
    chords: str
    extra: str = "none"


_DUPLE = ((2,), (2, 2))
_ANY = ((2,), (2,), (2, 2), (3,), (3, 2), (2, 3))
STYLES = {
    "plain": Style((85, 150), _ANY, "groups", "back", "tatum", "groups beats", "bar groups"),
    "rock": Style(
        (72, 175), _ANY, "groups pushed pushed", "back", "tatum", "groups beats pulse pushed synco",
        "bar groups beats pulse pushed synco", "none none none back off",
    ),
    "ballad": Style(
        (54, 88), (*_DUPLE, (3,), (3, 2)), "groups pushed", "back", "tatum pulse",
        "groups pushed bar", "bar beats pulse tatum",
    ),
    "funk": Style(
        (85, 122), ((2, 2),), "synco pushed", "back ghosts", "tatum pulse", "synco",
        "synco off dotted back", "none synco tatum",
    ),
    "hiphop": Style(
        (76, 112), _DUPLE, "synco pushed", "back", "pulse pulse tatum synco", "synco bar pushed",
        "bar synco none groups",
    ),
    "dance": Style(
        (108, 148), _DUPLE, "beats", "back back none", "off off tatum pulse",
        "off pulse synco dotted tatum", "off dotted synco bar tatum", "none tatum synco dotted",
    ),
    "breaks": Style(
        (160, 182), _DUPLE, "two_step", "back ghosts", "pulse tatum", "bar synco dotted",
        "bar none dotted", "none synco",
    ),
    "riff": Style((110, 150), ((2, 2),), "groups beats", "back", "pulse", "pulse groups", "dotted"),
    "punk": Style(
        (150, 215), ((2,),), "groups pushed", "back", "beats pulse", "pulse beats",
        "pulse pushed beats",
    ),
    "metal": Style(
        (90, 180), (*_DUPLE, (3,)), "tatum pushed synco", "back", "beats pulse", "tatum synco",
        "tatum synco pushed",
    ),
    "reggae": Style(
        (64, 98), ((2, 2), (2, 3)), "back beats groups", "back", "pulse tatum", "synco", "off"
    ),
    "one_drop": Style(
        (118, 165), ((2,), (3,)), "middle groups", "middle", "pulse skip beats", "synco", "back"
    ),
    "ska": Style((95, 175), ((2,),), "groups beats", "back", "pulse off", "beats groups", "off"),
    "shuffle": Style(
        (62, 170), ((3,),), "groups beats pushed", "back", "skip tatum", "beats skip",
        "skip off synco back",
    ),
    "jazz": Style(
        (90, 220), ((3,),), "none sparse", "none sparse", "ride", "beats beats groups",
        "synco sparse beats", "back",
    ),
    "country": Style(
        (85, 200), ((2,), (3,)), "groups", "back ghosts", "beats pulse none", "groups",
        "back skip pulse",
    ),
    "latin": Style(
        (80, 135), ((2, 2),), "beats tresillo pushed", "dotted tresillo synco", "tatum pulse",
        "tresillo pushed", "synco dotted tresillo", "synco tatum beats",
    ),
    "folk": Style(
        (66, 170), (*_DUPLE, (3,)), "none", "none", "none", "groups bar none",
        "tatum pulse pushed skip back",
    ),
    "metronome": Style((50, 220), ((),), "none", "none", "none", "none", "none", "beats"),
}  # fmt: skip


class Grid:
    """The steps of one bar, and how strong each is."""

    def __init__(
        self,
        beats: int,
        divisions: tuple[int, ...],
        rng: np.random.Generator,
        groups: tuple[int, ...] = (),
    ) -> None:
        self.per_beat = math.prod(divisions)
        self.per_pulse = math.prod(divisions[1:])
        self.steps = beats * self.per_beat
        in_twos = (*[2] * (beats // 2 - 1), 2 + beats % 2) if beats > 1 else (1,)
        choices = [groups] if groups else _GROUPINGS.get(beats, [in_twos])
        self.groups = choices[rng.integers(len(choices))]
        self.starts = [self.per_beat * sum(self.groups[:i]) for i in range(len(self.groups))]
        self.weights = np.full(self.steps, 0.5)
        self.weights[:: self.per_pulse] = 0.66
        self.weights[:: self.per_beat] = 0.85
        self.weights[self.starts] = 0.92
        self.weights[0] = 1.0

    def draw(self, rule: str, rng: np.random.Generator) -> Hits:
        """One bar of a rule."""
        if rule == "ghosts":
            return dict.fromkeys(self._some(0.3, 0, rng), 0.25) | self.draw("back", rng)
        if rule in ("back", "off", "middle"):
            return dict.fromkeys(self._steps(rule, rng), 0.95)
        depth = rng.uniform(0.2, 1.3)
        return {
            s: float(self.weights[s] ** depth) for s in self._steps(rule, rng) if s < self.steps
        }

    def _some(self, share: float, bias: float, rng: np.random.Generator) -> list[int]:
        return [int(s) for s in np.flatnonzero(rng.random(self.steps) < share * self.weights**bias)]

    def _steps(self, rule: str, rng: np.random.Generator) -> list[int]:
        beat, steps = self.per_beat, self.steps
        beats = list(range(0, steps, beat))
        offs = [step + beat - self.per_pulse for step in beats]
        match rule:
            case "back":
                in_three = [(1, 2), (1, 2), (2,), (1,)][rng.integers(4)]
                return [
                    start + beat * k
                    for start, size in zip(self.starts, self.groups, strict=True)
                    for k in (in_three if size == 3 else (1,))
                ]
            case "pushed":
                kept = [s for s in self.starts if s == 0 or rng.random() < 0.75]
                return kept + [s for s in offs if rng.random() < 0.35]
            case "synco":
                some = self._some(rng.uniform(0.3, 0.7), 1, rng)
                return some + [0] * int(rng.random() < 0.85)
            case "sparse":
                return self._some(0.15, 0, rng)
            case "ride":
                return beats + offs[1::2]
            case "tresillo":
                return [s for s in range(steps) if s % 8 in (0, 3, 6)]
        return {
            "none": [],
            "bar": [0],
            "groups": self.starts,
            "middle": [self.starts[-1] or beats[-1]],
            "beats": beats,
            "off": offs,
            "skip": beats + offs,
            "pulse": list(range(0, steps, self.per_pulse)),
            "tatum": list(range(steps)),
            "dotted": list(range(0, steps, 3)),
            "two_step": [0, offs[len(beats) // 2]],
        }[rule]
