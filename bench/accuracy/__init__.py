"""Fit the tracker's settings to annotated music, and take its accuracy apart."""
