"""Metres and modulations in a musician's words."""

from rtmeter.events import Meter, ModulationEvent


def clock_time(time_s: float) -> str:
    """As minutes and seconds: ``1:05.2``."""
    minutes, tenths = divmod(round(time_s * 10), 600)
    return f"{minutes}:{tenths / 10:04.1f}"


def signature(meter: Meter) -> str:
    """The usual time signature: a beat that splits in three is written as three eighths."""
    if not meter.beats_per_bar:
        return "no metre"
    return f"{3 * meter.beats_per_bar}/8" if meter.subdivision == 3 else f"{meter.beats_per_bar}/4"


def describe_meter(meter: Meter) -> str:
    return f"{signature(meter)} at {meter.bpm:.0f}" if meter.bpm else "no metre"


def describe_levels(meter: Meter) -> str:
    return " ".join(f"{rate_bpm:.0f}" for rate_bpm in meter.levels) or "none"


def describe_modulation(event: ModulationEvent) -> str:
    parts = [f"{event.type}: {describe_meter(event.before)} to {describe_meter(event.after)}"]
    if event.ratio:
        parts.append(f"ratio {event.ratio}")
    if event.pivot:
        parts.append(f"pivot {event.pivot:.0f}")
    return ", ".join(parts)
