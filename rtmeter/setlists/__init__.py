"""Setlists as files: typed, taken from MIDI tempo maps, or written from a recording."""
