"""Where audio comes from: sound cards, files and pipes."""
