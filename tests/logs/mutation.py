"""Seeded damage, for the tests of everything that reads a file."""

import random

_AWKWARD = [b"nan", b"1e999", b"-", b"null", b"[]", b"{}", b'"', b"\0", b"\xff" * 8, b"9" * 30, b"\n", b",", b"<", b" "]


def mutants(data, count, seed=1):
    chance = random.Random(seed)
    for _ in range(count):
        mutant = bytearray(data)
        for _ in range(chance.choice([1, 1, 3, 20])):
            at, size = chance.randrange(len(mutant) + 1), chance.choice([1, 1, 4, 40])
            other = chance.randrange(len(data))
            noise = chance.randbytes(size)
            mutant[at : at + size] = chance.choice([b"", noise, chance.choice(_AWKWARD), data[other : other + size]])
        yield bytes(mutant[: chance.choice([None, None, None, chance.randrange(len(data))])])
