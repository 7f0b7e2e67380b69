"""The corrections that a performer can make, and the values that they take."""

from rtmeter.arguments import check_number
from rtmeter.errors import RtmeterError

SLOWEST_BPM, FASTEST_BPM = 25.0, 460.0
MOST_NUDGE_MS, MOST_SONGS = 500.0, 999
# Each control's lowest and highest value, or None if it takes none.
CONTROLS: dict[str, tuple[float, float] | None] = {
    "tap": None,
    "downbeat": None,
    "nudge": (-MOST_NUDGE_MS, MOST_NUDGE_MS),
    "half": None,
    "double": None,
    "hold": (0, 1),
    "bpm": (SLOWEST_BPM, FASTEST_BPM),
    "reset": None,
    "start": None,
    "stop": None,
    "next": None,
    "song": (1, MOST_SONGS),
}


def check_control(name: str, value: float | None) -> float | None:
    """The value as the control takes it. Raises RtmeterError for a bad name or value."""
    if not isinstance(name, str) or name not in CONTROLS:
        raise RtmeterError(f"no control is called {name!r}: choose from {', '.join(CONTROLS)}")
    limits = CONTROLS[name]
    if limits is None:
        return None
    if name == "hold" and value not in limits:
        raise RtmeterError(f"hold cannot be {value!r}: give 0 or 1")
    if value is None or not limits[0] <= check_number(name, value) <= limits[1]:
        raise RtmeterError(f"{name} cannot be {value!r}: give {limits[0]:g} to {limits[1]:g}")
    return float(value)
