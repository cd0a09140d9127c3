"""Count the set bits of many rows.

Few CPUs count the bits of a vector in one instruction, so rows go into a carry-save *counter*:
four planes that take in 16 rows with 15 adders, then a row of totals of the carries.
"""

from gpu_eeg.kernels.cpu import vectors as v
from gpu_eeg.kernels.cpu.bit_rows import Integers
from gpu_eeg.kernels.cpu.compilation import inlined, step
from gpu_eeg.kernels.cpu.vectors import LANES, PLANES

COUNTER_WORDS = (PLANES + 1) * LANES


@inlined
def count_group(counters: Integers, counter: int, group: v.Vector) -> None:
    """Add the number of a group's set bits to a counter."""
    carry = v.carry_save(counters, counter, group)
    totals = counter + PLANES * LANES
    v.store(counters, totals, v.add_bit_counts(v.load_row(counters, totals), carry))


@step
def read_counter(counters: Integers, counter: int) -> int:
    total = 0
    for lane in range(counter, counter + LANES):
        total += v.peek(counters, lane + PLANES * LANES) << PLANES
        for plane in range(PLANES):
            total += v.count_bits(v.peek(counters, lane + plane * LANES)) << plane
    return total
