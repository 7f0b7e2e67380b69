"""The section of the config that says how the notes of a MIDI input are heard."""

from dataclasses import dataclass, field

_CHANNEL = {"range": (1, 16)}
_UNHEARD = -1


@dataclass(frozen=True, slots=True)
class Pad:
    """An item of ``notes.pads``."""

    note: int = field(metadata={"range": (0, 127)})
    drum: int = field(metadata={"range": (_UNHEARD, 127)})
    channel: int | None = field(default=None, metadata=_CHANNEL)


@dataclass(frozen=True, slots=True)
class NoteSettings:
    """``[notes]``."""

    drum_channels: tuple[int, ...] = field(metadata=_CHANNEL)
    ignored_channels: tuple[int, ...] = field(metadata=_CHANNEL)
    pads: tuple[Pad, ...]
    level_db: float = field(metadata={"range": (-60.0, 12.0)})
    wait_ms: float = field(metadata={"range": (0.0, 50.0)})
    echo_ms: float = field(metadata={"range": (0.0, 2000.0)})

    def drum_of(self, channel: int, note: int) -> int | None:
        """The General MIDI drum that a note plays, or None if it is pitched."""
        is_kit = channel in self.drum_channels
        for pad in self.pads:
            if pad.note == note and (pad.channel == channel if pad.channel else is_kit):
                return pad.drum
        return note if is_kit else None

    def hears(self, channel: int, note: int) -> bool:
        return channel not in self.ignored_channels and self.drum_of(channel, note) != _UNHEARD
