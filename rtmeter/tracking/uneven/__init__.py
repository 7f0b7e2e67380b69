"""Uneven bars by ear: the steady tatum, and the cycle of bars that it repeats in."""
