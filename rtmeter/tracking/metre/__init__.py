"""The metre HMM, which decides by ear: songs, sections and modulations."""
