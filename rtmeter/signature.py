"""A written time signature, and the felt beats that it means."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Signature:
    """``count``/``value``, whose notes may be written in groups, as in 2+2+3/8."""

    count: int
    value: int
    groups: tuple[int, ...] = ()

    @staticmethod
    def usual(beats: int, *, is_compound: bool) -> "Signature":
        """For a bar that is heard: a beat is a quarter, or three eighths if it splits in three."""
        return Signature(3 * beats, 8) if is_compound else Signature(beats, 4)

    def with_beats(self, beats: int) -> "Signature":
        """A bar of so many of this one's beats. Eighths that would go in threes are put in twos."""
        if beats == self.beats:
            return self
        if self.is_compound:
            return Signature(3 * beats, self.value, (3,) * (beats == 1))
        plain, twos = Signature(beats, self.value), (2,) * (beats // 2 - 1) + (2 + beats % 2,)
        return Signature(beats, self.value, twos) if plain.is_compound else plain

    def __str__(self) -> str:
        return f"{'+'.join(map(str, self.groups or (self.count,)))}/{self.value}"

    @property
    def is_compound(self) -> bool:
        """Eighths and sixteenths go in threes where they can: 6/8 does, and 6/4 does not."""
        is_in_threes = (
            set(self.groups) == {3} if self.groups else self.count > 3 and self.count % 3 == 0
        )
        return self.value >= 8 and is_in_threes

    @property
    def is_short(self) -> bool:
        """Whether it is counted in eighths, or in shorter notes."""
        return self.value >= 8 and not self.is_compound

    @property
    def beats(self) -> int:
        return self.count // 3 if self.is_compound else self.count

    @property
    def quarters(self) -> float:
        return 4 * self.count / self.value

    @property
    def beat_quarters(self) -> float:
        return self.quarters / self.beats

    @property
    def grouping(self) -> tuple[int, ...] | None:
        """Of the felt beats, if they are written in groups."""
        return self.groups if self.groups and not self.is_compound else None
