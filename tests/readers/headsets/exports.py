"""Headsets' exports, written from their makers' descriptions. Each holds the first rows of X."""

import numpy as np

from tests.readers.plain import noise

X = noise(16, 300)
DIGITAL = (X * 1e4).astype(int)
ROWS = range(X.shape[1])


def cells(i, count):
    return ",".join(map(str, X[:count, i]))


def brainflow(width, eeg, rate, counter=0, packet=1, delimiter="\t"):
    """Marker 3 is at row 100. The rows of one packet share their number and their time."""
    table = np.zeros((len(ROWS), width))
    table[:, eeg] = X[: len(eeg)].T
    table[:, counter] = np.array(ROWS) // packet % 256
    table[:, -2] = 1.7e9 + np.array(ROWS) // packet * packet / rate
    table[100, -1] = 3
    return "\n".join(delimiter.join(f"{value:.6f}" for value in row) for row in table) + "\n"


def emotiv_pro():
    lines = [
        "title:a, start timestamp:1700000000.0, channels:12, sampling rate:eeg_128;mot_64;pow_8",
        "Timestamp,EEG.Counter,EEG.Interpolated,EEG.AF3,EEG.T7,EEG.RawCq,MarkerIndex,MarkerType,"
        "MarkerValueInt,EEG.MarkerHardware,CQ.AF3,EQ.T7,FE.BlinkWink,POW.AF3.Theta",
    ]
    for i in ROWS:
        marker, face = ("1,1,22", "blink") if i == 100 else (",,", "")
        time = f"{1.7e9 + i / 128:.6f}"
        lines.append(f"{time},{i % 128},0,{cells(i, 2)},{i * 7 % 800},{marker},0,4,4,{face},")
    return "\n".join(lines)


def old_emotiv():
    first = (
        "title:a, recorded:03.02.21 04.05.06, sampling:128, subject:s, labels:COUNTER INTERPOLATED "
        "AF3 T7 RAW_CQ CQ_AF3 GYROX ACCZ MARKER SYNC TIME_STAMP_s TIME_STAMP_ms, chan:12, "
        "units:emotiv"
    )
    rows = (
        f"{i % 129},0,{cells(i, 2)},{i * 7 % 800},4,{1600 + i % 5},{i % 3},{22 * (i == 100)},0,"
        f"{i // 128},{i % 128 * 1000 // 128}"
        for i in ROWS
    )
    return "\n".join([first, *rows])


def mind_monitor(rate=256):
    header = "TimeStamp,Alpha_TP9,RAW_TP9,RAW_AF7,AUX_RIGHT,HSI_TP9,Battery,Elements"
    times = [
        np.datetime64("2021-02-03T04:05") + np.timedelta64(i * 1000 // rate, "ms") for i in ROWS
    ]
    rows = [f"{times[i]},0.5,{cells(i, 3)},1,97".replace("T", " ") for i in ROWS]
    rows.insert(100, f"{times[100]},,,,,,,/Marker/1".replace("T", " "))
    connected = "2021-02-03 04:04:59.830,,,,,,,/muse/event/connected"
    return "\n".join([header, connected, *rows])


def openvibe():
    listed = {96: "768:770,0.78125:0.796875,0:0.5", 200: "769,1.5625,0"}
    rows = (f"{i / 128:.10f},{i // 32},{cells(i, 2)},{listed.get(i, ',,')}" for i in ROWS)
    return "\n".join(["Time:128Hz,Epoch,C3,C4,Event Id,Event Date,Event Duration", *rows])


def converted_card(count):
    return "\n".join(f"{i % 256},{cells(i, count)}" + ",0.0,0.9,0.4" * (i % 10 == 8) for i in ROWS)


def card(count, lost=()):
    """Stopped after 200 rows, and restarted 10 s after the first."""
    lines = ["%START AT", "000003E8"]
    for i in (row for row in ROWS if row not in lost):
        if i == 200:
            lines += ["%STOP AT", "00000708", "%START AT", "00002AF8"]
        values = "".join(f",{value % 2**24:06X}" for value in DIGITAL[:count, i])
        lines.append(f"{i % 200:02X}{values}" + ",02A0,FF80,21A0" * (i % 10 == 8))
    footer = ["", "%SamplingFreq:", "000FA", "%Total time mS:", "00005F53", "%block, uS", "07,0F0"]
    return "\n".join([*lines, *footer, "\0" * 600])
