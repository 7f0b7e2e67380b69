"""Analysis of whole recordings, which may look ahead."""
