"""rtmeter's hot loops: arrays in, arrays out, no GIL. Private to rtmeter.

A kernel calls only kernels of its own file, because numba's cache does not notice a change in
another.
"""
