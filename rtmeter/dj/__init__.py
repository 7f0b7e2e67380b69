"""Tools for DJs: transitions between tracks, and rhythmic similarity."""
