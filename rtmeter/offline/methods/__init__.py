"""The ways to cut a recording into sections. Each gives a ``Segmentation``."""
