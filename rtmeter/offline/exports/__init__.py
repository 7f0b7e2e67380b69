"""An analysis as files for people and for other programs."""
