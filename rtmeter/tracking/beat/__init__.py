"""The pulse filter, the grid, bars, confidence, and a performer's corrections."""
