"""rtmeter's hot loops: arrays in, arrays out, no GIL. Private to rtmeter."""
