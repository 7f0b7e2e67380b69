"""The ways by which a performer's controls come in: keys, OSC and MIDI.

Each runs as an output that sends nothing, so that a show closes it and reports its health.
"""
