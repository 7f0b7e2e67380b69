"""Seeded damage to sample files, for the property that any bytes give a result or a message."""

import random

from rtmeter import RtmeterError

_SCRAPS = [
    *b'" , ; : . - # [ ] { } < > \\ 0 -1 1e999 nan NaN null true [] {} "" \xff \0'.split(b" "),
    *(b"\n", b"\r", b"\t", b" ", b"\xff\xfe", b"\xc2\xb2", b"MTrk", b"\xff\x2f\0"),
    # Long runs are what makes a parser recurse, overflow or backtrack.
    *(scrap * 5000 for scrap in (b"9", b"[", b" ", b'"', b"1,", b"\x80")),
]


def mangled(samples, count, seed=0):
    rng, samples = random.Random(seed), list(samples)
    for _ in range(count):
        data = rng.choice(samples)
        for _ in range(rng.randint(1, 3)):
            start = rng.randint(0, len(data))
            end = start + rng.choice([0, 1, 1, 2, 4, 20, len(data)])
            other = rng.choice(samples)
            copied = other[rng.randint(0, len(other)) :][:30]
            new = rng.choice([b"", rng.randbytes(rng.choice([1, 40])), copied, rng.choice(_SCRAPS)])
            data = data[:start] + new + data[end:]
        yield data


def outcomes(read, path, contents):
    """Any error but an RtmeterError that names the file gets through."""
    seen = set()
    for data in contents:
        path.write_bytes(data)
        try:
            read(path)
            seen.add("read")
        except RtmeterError as error:
            assert path.name in str(error)
            seen.add("refused")
    return seen
