"""MIDI notes as an input. They are sounded, and the tracker hears that sound."""
