"""The status bytes of the MIDI messages that are sent."""

NOTE_OFF = 0x80
NOTE_ON = 0x90
CONTROLLER = 0xB0
PROGRAM = 0xC0
SONG_POSITION = 0xF2
CLOCK = 0xF8
START = 0xFA
CONTINUE = 0xFB
STOP = 0xFC
