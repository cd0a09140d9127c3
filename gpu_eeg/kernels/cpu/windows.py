"""Count the windows of consecutive rows in which a bit stays set.

A window of l rows is a vertical stretch of l recurrences. Once row t is rotated down by t bits,
it is a diagonal stretch.

Few CPUs count the bits of a vector in one instruction, so each window length has a carry-save
*counter*: four planes that take in 16 rows with 15 adders, then a row of totals of the carries.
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


@inlined
def count_windows(
    alive: v.Vector, rows: Integers, start: int, lengths: int, counters: Integers, counter: int
) -> v.Vector:
    """Count windows of 1 to `lengths` rows that begin at the `alive` bits of the group at `start`.

    Returns the bits at which the longest windows begin.
    """
    for length in range(lengths):
        alive = v.both(alive, v.load_group(rows, start + length * LANES))
        count_group(counters, counter + length * COUNTER_WORDS, alive)
        if length & 1 and v.is_empty(alive):
            break
    return alive


@step
def read_counter(counters: Integers, counter: int) -> int:
    total = 0
    for lane in range(counter, counter + LANES):
        total += v.peek(counters, lane + PLANES * LANES) << PLANES
        for plane in range(PLANES):
            total += v.count_bits(v.peek(counters, lane + plane * LANES)) << plane
    return total
