"""Name the columns of BrainFlow's files, which have no header and a layout for each board."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.readers.tabular.time_stamps import UNIX_TIMES, Floats, typical_step
from gpu_eeg.readers.text.small_tables import number


@dataclass(frozen=True)
class Board:
    """A board's columns, from BrainFlow's own descriptions. The time and a marker come last."""

    name: str
    width: int
    rate: float
    eeg: range
    electrodes: str = ""
    """Empty where the user places the electrodes, although BrainFlow may suggest names."""
    counter: int = 0
    accelerometer: range = range(0)
    spare_columns_vary: bool = False


BOARDS = (
    Board("Cyton", 24, 250, range(1, 9), accelerometer=range(9, 12)),
    Board("Cyton with WiFi", 24, 1000, range(1, 9), accelerometer=range(9, 12)),
    Board("Cyton and Daisy", 32, 125, range(1, 17), accelerometer=range(17, 20)),
    Board("Cyton and Daisy with WiFi", 32, 1000, range(1, 17), accelerometer=range(17, 20)),
    Board("synthetic board", 32, 250, range(1, 17), spare_columns_vary=True),
    Board("Ganglion", 15, 200, range(1, 5), accelerometer=range(5, 8)),
    Board("Ganglion with WiFi", 25, 1600, range(1, 5), accelerometer=range(5, 8)),
    Board("NTL WiFi", 25, 250, range(1, 9), accelerometer=range(9, 12)),
    Board("Galea", 21, 250, range(7, 17), spare_columns_vary=True),
    Board("Galea 4", 29, 250, range(9, 25), spare_columns_vary=True),
    Board("Muse 2 or S", 8, 256, range(1, 5), "TP9 AF7 AF8 TP10"),
    Board("Muse 2016", 7, 256, range(1, 5), "TP9 AF7 AF8 TP10"),
    Board("Enophone", 7, 250, range(1, 5), "A2 A1 C4 C3"),
    Board("BrainBit", 12, 250, range(1, 5), "T3 T4 O1 O2"),
    Board("BrainBit with a dongle", 8, 250, range(1, 5), "T3 T4 O1 O2"),
    Board("Unicorn", 19, 250, range(8), "Fz C3 Cz C4 Pz PO7 Oz PO8", 15, range(8, 11)),
    Board("Callibri", 4, 250, range(1, 2)),
    Board("Notion 1", 12, 250, range(1, 9), "CP6 F6 C4 CP4 CP3 F5 C3 CP5"),
    Board("Notion 2", 12, 250, range(1, 9), "CP5 F5 C3 CP3 CP6 F6 C4 CP4"),
    Board("Crown", 12, 256, range(1, 9), "CP3 C3 F5 PO3 PO4 F6 C4 CP4"),
    Board("Explore 4", 8, 250, range(1, 5)),
    Board("Explore 8", 12, 250, range(1, 9)),
    Board("Explore 32", 36, 250, range(1, 33)),
    Board("FreeEEG32", 35, 512, range(1, 33)),
    Board("FreeEEG128", 131, 256, range(1, 129)),
    Board("PiEEG", 11, 250, range(1, 9)),
    Board("ANT EE-411", 12, 2000, range(1, 9)),
    Board("ANT EE-430", 12, 512, range(1, 9)),
    Board("ANT EE-211 or EE-224", 68, 2000, range(1, 65)),
    Board("ANT EE-212 or EE-222", 36, 2000, range(1, 33)),
    Board("ANT EE-213 or EE-221", 20, 2000, range(1, 17)),
    Board("ANT EE-214 or EE-223", 60, 2000, range(1, 33), spare_columns_vary=True),
    Board("ANT EE-215 or EE-225", 92, 2000, range(1, 65), spare_columns_vary=True),
    Board("ANT EE-511", 32, 4096, range(1, 25), spare_columns_vary=True),
)


@dataclass(frozen=True)
class BoardMatch:
    """What the boards that fit a table agree on."""

    headings: list[str]
    rate: float | None
    note: str


def match_board(rows: Sequence[Sequence[str]]) -> BoardMatch | None:
    """Find the board from the first rows: their width, their rate, and the columns that vary."""
    if len(rows) < 8 or len(rows[0]) < 4:
        return None
    # Versions before 4 wrote no marker. A narrow table that ends in a time could be anyone's.
    lacks_marker = len(rows[0]) > 13 and _is_unix_time(rows[1][-1])
    boards = [board for board in BOARDS if board.width == len(rows[0]) + lacks_marker]
    if not boards or not (lacks_marker or _is_unix_time(rows[1][-2])):
        return None
    cells = [[number(cell) for cell in row] + [0.0] * lacks_marker for row in rows]
    table = np.array(cells, float).clip(-1e30, 1e30)
    table = table[np.isfinite(table[:, -2])]
    if len(table) < 8 or np.mean(table[:, -1] == 0) < 0.8:
        return None
    stamps, varies = table[:, -2], np.mean(np.abs(np.diff(table, axis=0)) > 0, axis=0) > 0.25
    boards = [b for b in boards if _counts(table[:, b.counter]) and not _is_all_signals(b, varies)]
    if not boards:
        return None

    contested = {column for board in boards for column in board.eeg}
    step = typical_step(stamps)

    def misfit(board: Board) -> tuple[bool, int, bool]:
        error = abs(board.rate * step - 1)
        wrong_columns = sum(varies[column] != (column in board.eeg) for column in contested)
        return error > 0.1, int(wrong_columns), error > 0.01

    best = min(map(misfit, boards))
    boards = [board for board in boards if misfit(board) == best]
    if best[0] and boards[0].spare_columns_vary:
        return None  # nothing but its width speaks for this board
    board, rates = boards[0], {board.rate for board in boards}
    # The stamps must bear out the rate before it can tell one headset's electrodes from another's.
    is_certain = not best[0] and len({board.electrodes for board in boards}) == 1
    names = board.electrodes.split() if is_certain else []
    headings = [f"Other {column}" for column in range(board.width - 2)] + ["Timestamp", "Marker"]
    headings[board.counter] = "Sample Index"
    for i, column in enumerate(board.eeg):
        headings[column] = f"EEG {names[i]}" if names else f"EXG Channel {i}"
    for i, column in enumerate(board.accelerometer):
        headings[column] = f"Accel Channel {i}"
    note = (
        f"The columns are taken as BrainFlow's for the {' or '.join(b.name for b in boards)}, "
        f"with the EEG in columns {board.eeg[0] + 1} to {board.eeg[-1] + 1}. If that is wrong, add "
        "a line that names them."
    )
    headings = headings[: len(rows[0])]
    return BoardMatch(headings, board.rate if len(rates) == 1 and not best[0] else None, note)


def _is_unix_time(cell: str) -> bool:
    return UNIX_TIMES[0] < (number(cell) or 0) < UNIX_TIMES[1]


def _is_all_signals(board: Board, varies: NDArray[np.bool_]) -> bool:
    """Whether the board's many spare columns all vary, as further electrodes would."""
    spare = set(range(board.width - 2)) - {board.counter, *board.eeg, *board.accelerometer}
    return len(spare) > 3 and not board.spare_columns_vary and bool(varies[list(spare)].all())


def _counts(values: Floats) -> bool:
    """Whether these are packet numbers, which may repeat and start again."""
    return bool(np.mean(values == np.rint(values)) > 0.95 and np.mean(np.diff(values) >= 0) > 0.8)
