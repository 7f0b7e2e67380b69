"""What a drummer plays on an electronic kit."""


def groove(bpm, bars, start_s=0.5):
    """The seconds, key and velocity of each stroke, with Roland's key for the hi-hat's edge."""
    strokes = []
    for eighth in range(8 * bars):
        at_s = start_s + eighth * 30 / bpm
        strokes.append((at_s, 22, 60 if eighth % 2 else 90))
        if key := {0: 36, 2: 38, 4: 36, 5: 36, 6: 38}.get(eighth % 8):
            strokes.append((at_s, key, 110))
    return strokes
