"""Finds the time signature and the first downbeat of a MIDI file from its notes."""
