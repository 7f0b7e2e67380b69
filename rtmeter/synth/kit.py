"""Which drum sounds for each key of General MIDI and of Roland's kits."""

FOLDED_KEYS = {
    22: 42,  # Roland: the edge of the closed hi-hat
    26: 46,  # Roland: the edge of the open hi-hat
    58: 43,  # Roland: the rim of the floor tom
    **dict.fromkeys((52, 55, 57), 49),  # China, splash and second crash
    **dict.fromkeys((53, 59), 51),  # the ride's bell and edge
}
KNOWN_KEYS = frozenset({*range(35, 82), *FOLDED_KEYS})


def folded(key: int) -> int:
    """The key whose ``drum_sound`` stands for this one."""
    return FOLDED_KEYS.get(key, key)
