"""Count the set bits of many rows.

Few CPUs count the bits of a vector in one instruction, so rows go into a carry-save *counter*:
four planes that take in 16 rows with 15 adders, then a row of totals of the carries. Where each
column's sum is wanted, the carries go into further planes, and plane k holds bit k of every sum.
"""

from gpu_eeg.kernels.cpu.jit import inlined, internal_kernel
from gpu_eeg.kernels.cpu.recurrence.bit_rows import Integers
from gpu_eeg.kernels.cpu.simd import intrinsics as v
from gpu_eeg.kernels.cpu.simd.intrinsics import LANES, PLANES

_TOTALS = PLANES * LANES
COUNTER_WORDS = _TOTALS + LANES


@inlined
def count_group(counter: Integers, group: v.Vector) -> None:
    """Add the number of a group's set bits to a counter."""
    carry = v.carry_save(counter, 0, group)
    v.store(counter, _TOTALS, v.add_bit_counts(v.load_row(counter, _TOTALS), carry))


@inlined
def add_to_planes(planes: Integers, first: int, depth: int, group: v.Vector) -> None:
    """Add a group's rows to the `depth` planes from the word `first` on."""
    carry = v.carry_save(planes, first, group)
    for at in range(first + PLANES * LANES, first + depth * LANES, LANES):
        plane = v.load_row(planes, at)
        v.store(planes, at, v.bit_xor(plane, carry))
        carry = v.bit_and(plane, carry)


@inlined
def planes_needed(rows: int) -> int:
    depth = PLANES
    while rows >> depth:
        depth += 1
    return depth


@internal_kernel
def read_counter(counter: Integers) -> int:
    total = 0
    for lane in range(LANES):
        total += v.load_unchecked(counter, lane + _TOTALS) << PLANES
        for plane in range(PLANES):
            total += v.count_bits(v.load_unchecked(counter, lane + plane * LANES)) << plane
    return total
