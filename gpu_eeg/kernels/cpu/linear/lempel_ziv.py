"""Count the phrases of Lempel and Ziv's 1976 parsing.

A short series is searched for each phrase at 512 places at once. Its `bits` are packed eight times,
from each of its first eight symbols, so that a row of 512 can be loaded from any symbol on.

A long series takes linear time, with a suffix automaton. `states` has four entries for each state:
where a 0 leads, where a 1 leads, its suffix link, and the length of its longest string. A state is
named by the index of its first entry. State 0 lies before the root, and both its symbols lead to
the root, so every walk along links ends. Nothing leads to state 0, so 0 also means no transition.
"""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.jit import bare_kernel, inlined, read_only
from gpu_eeg.kernels.cpu.simd import intrinsics as v

_LINK, _LENGTH, _ENTRIES = 2, 3, 4
_ROOT = _ENTRIES
_TILE = v.LANES * v.WORD
# At about this length the two methods take equally long.
LONGEST_SEARCHED = 8192
MAX_SYMBOLS = 2**28


def _packed(symbols: NDArray[np.bool_]) -> NDArray[np.uint8]:
    """Turn (S, N) symbols into (S, 8, bytes), with room to read a row from the last symbol."""
    count, samples = symbols.shape
    bits = np.zeros((count, 8, (samples + _TILE) // 8 + 1), np.uint8)
    for first in range(min(8, samples)):
        packed = np.packbits(symbols[:, first:], axis=-1, bitorder="little")
        bits[:, first, : packed.shape[1]] = packed
    return bits


# The row from the symbol 512 - k on has its first k bits set.
_MASKS = _packed(np.ones((1, _TILE), bool))[0]


def count_phrases(symbols: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Return the number of phrases in each row of (S, N) symbols. An unfinished last one counts."""
    count, samples = symbols.shape
    if samples > MAX_SYMBOLS:
        raise ValueError(f"The automaton holds at most {MAX_SYMBOLS:,} symbols, not {samples:,}.")
    phrases = np.empty(count, np.int64)
    as_bytes = read_only(symbols.view(np.uint8))
    if samples <= LONGEST_SEARCHED:
        _count_by_search(as_bytes, _packed(symbols), _MASKS, np.empty(samples, np.int64), phrases)
    else:
        _count_by_automaton(as_bytes, np.empty((2 * samples + 2) * _ENTRIES, np.uint32), phrases)
    return phrases


@inlined
def _row_from(bits: NDArray[np.uint8], symbol: int) -> v.Vector:
    return v.load_row(bits, (symbol & 7) * bits.shape[1] + (symbol >> 3))


@bare_kernel
def _count_by_search(
    symbols: NDArray[np.uint8],
    bits: NDArray[np.uint8],
    masks: NDArray[np.uint8],
    flips: NDArray[np.int64],
    phrases: NDArray[np.int64],
) -> None:
    count, samples = symbols.shape
    for series in range(count):
        # After an XOR with a symbol's flip, the bits that equal that symbol are set.
        for time in range(samples):
            v.store_unchecked(flips, time, v.load_unchecked(symbols, series * samples + time) - 1)
        own, start, found = bits[series], 0, 0
        while start < samples:
            longest = 0
            for tile in range(0, start, _TILE):
                # A bit stays set while the symbols from its place on equal those of the phrase.
                matching, length = _row_from(masks, max(tile + _TILE - start, 0)), 0
                while start + length + 8 <= samples:
                    further = matching
                    for shift in range(8):
                        at = shift * own.shape[1] + ((tile + length) >> 3)
                        flip = v.row_of(v.load_unchecked(flips, start + length + shift))
                        further = v.bit_and(further, v.bit_xor(v.load_row(own, at), flip))
                    if v.is_empty(further):
                        break
                    matching, length = further, length + 8
                # The exact length matters only if it may be the longest.
                while start + length < samples and length + 7 > longest:
                    flip = v.row_of(v.load_unchecked(flips, start + length))
                    matching = v.bit_and(matching, v.bit_xor(_row_from(own, tile + length), flip))
                    if v.is_empty(matching):
                        break
                    length += 1
                longest = max(longest, length)
            start += longest + 1
            found += 1
        phrases[series] = found


@bare_kernel
def _count_by_automaton(
    symbols: NDArray[np.uint8], states: NDArray[np.uint32], phrases: NDArray[np.int64]
) -> None:
    """Lengths are stored plus one, so that the state before the root has 0."""
    count, samples = symbols.shape
    for series in range(count):
        states[: 2 * _ENTRIES] = 0
        states[0] = states[1] = _ROOT
        states[_ROOT + _LENGTH] = 1
        last, free, start, found = _ROOT, 2 * _ENTRIES, 0, 0
        for time in range(samples):
            symbol = v.load_unchecked(symbols, series * samples + time)
            state, last = last, free
            free += _ENTRIES
            v.store_unchecked(states, last, 0)
            v.store_unchecked(states, last + 1, 0)
            v.store_unchecked(states, last + _LENGTH, time + 2)
            while not v.load_unchecked(states, state + symbol):
                v.store_unchecked(states, state + symbol, last)
                state = v.load_unchecked(states, state + _LINK)
            target = v.load_unchecked(states, state + symbol)
            # The longest suffix, this symbol included, that has occurred before.
            repeated = v.load_unchecked(states, state + _LENGTH)
            if v.load_unchecked(states, target + _LENGTH) != repeated + 1:
                for entry in range(_LENGTH):
                    copied = v.load_unchecked(states, target + entry)
                    v.store_unchecked(states, free + entry, copied)
                v.store_unchecked(states, free + _LENGTH, repeated + 1)
                v.store_unchecked(states, target + _LINK, free)
                while v.load_unchecked(states, state + symbol) == target:
                    v.store_unchecked(states, state + symbol, free)
                    state = v.load_unchecked(states, state + _LINK)
                target = free
                free += _ENTRIES
            v.store_unchecked(states, last + _LINK, target)
            if repeated <= time - start:
                found += 1
                start = time + 1
        phrases[series] = found + (start < samples)
