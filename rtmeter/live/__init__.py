"""The live path: from a source, through the tracker, to outputs on their own threads."""
