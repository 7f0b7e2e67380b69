"""Where events and time go: OSC, MIDI clock, the log and the terminal."""
