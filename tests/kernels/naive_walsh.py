"""Walsh maps on Python strings, straight from their definition."""

from collections import Counter

import numpy as np

LETTERS = {"00": "A", "01": "C", "10": "G", "11": "T"}


def spell(codes):
    bits = "".join(f"{int(code):016b}" for code in codes)
    return "".join(LETTERS[bits[i : i + 2]] for i in range(0, len(bits), 2))


def encode(series, ends=None):
    low, high = ends or (min(series), max(series))
    return spell(round((value - low) / (high - low) * 65535) for value in series)


def points(text, kind, scale, step):
    columns = []
    for ones in ("AG", "GT", "CG"):
        bits = "".join("1" if letter in ones else "0" for letter in text)
        mers = [bits[i : i + scale] for i in range(0, len(bits) - scale + 1, step)]
        seen = Counter(mers)
        value = {
            "structural": lambda mer: int(mer, 2),
            "frequency": seen.get,
            "integral": lambda mer: mer.count("1"),
        }[kind]
        columns.append([value(mer) for mer in mers])
    return np.array(columns).T
