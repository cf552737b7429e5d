"""Damage that keeps most of an input's shape, so that it gets past the first check."""

import re

NUMBERS = [
    *b"0 -0 -1 1 2 0.5 1e-9 1e-320 1e15 -1e15 9e307 -9e307 1e999 nan inf 255 65536 4294967296".split(),
    *b"99999999999999999999 253402300800 1779977700 946684800".split(),
    *b"1,5 1.000 1/0 9**9**9 1e9999999999999999999".split(),
    *(digits.encode() for digits in ("²", "٣", "½", "9" * 400, "9" * 5000)),
]
PIECES = [
    *rb'" "" \ \" [ ] { } [] {} [[]] , ; : = . / # % null true "x" \ud800 \u0000 {x} < > &#0; <a>'.split(),
    *b"9999-12-31T23:59:59 0001-01-01T00:00:00+23:59 31/02/2026 24:00:00".split(),
    *(b" ", b"\n", b"\t", b"\r", b"\0", b"\xff", b"\xef\xbb\xbf", "İ".encode()),
]
_NUMBER = re.compile(rb"-?\d+(?:\.\d+)?")
_WORD = re.compile(rb"[A-Za-z_][\w-]*")
_VALUE = re.compile(rb'"[^"\n]*"|\{[^{}]*\}|\[[^\[\]]*\]|<[^<>]*>|-?\d+(?:\.\d+)?')
_LINE = re.compile(rb".*\n")


def mutate(data, chance):
    """One change, chosen by `chance`, which is a `random.Random`."""
    pattern = chance.choice([_NUMBER, _NUMBER, _NUMBER, _WORD, _VALUE, _LINE, None])
    found = list(pattern.finditer(data)) if pattern else []
    if not found:
        start = chance.randint(0, len(data))
        piece = chance.choice([*PIECES, b"", chance.randbytes(1), chance.randbytes(8)])
        return data[:start] + piece + data[start + chance.choice([0, 1, len(piece), 40]) :]
    old = chance.choice(found)
    if pattern is _NUMBER:
        new = chance.choice(NUMBERS)
    else:
        new = chance.choice([chance.choice(found)[0], chance.choice(PIECES), b"", old[0] * 2])
    return data[: old.start()] + new + data[old.end() :]
