"""What is decided: songs, sections and modulations."""
