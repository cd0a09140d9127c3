"""Files in the binary formats, written from the formats' descriptions."""

import struct

import h5py
import numpy as np
from scipy.io import savemat

LABELS = ("Fp1", "Cz", "O2")
DIGITAL = np.random.default_rng(0).integers(-300, 300, (3, 400))
_BRAINVISION_NUMBERS = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_GDF_NUMBERS = {2: "u1", 3: "<i2", 5: "<i4", 16: "<f4", 17: "<f8", 279: "<i4"}


def samples(recording):
    return recording.read(range(len(recording.channels)), 0, recording.channels[0].sample_count)


def events(recording):
    """Onsets and durations in samples of the first channel."""
    rate = recording.channels[0].sfreq
    return [
        (round(event.onset * rate, 6), round(event.duration * rate, 6), event.description)
        for event in recording.events
    ]


def segments(recording):
    return [(round(part.start, 9), round(part.duration, 9)) for part in recording.segments]


def brainvision(path, data=DIGITAL, channels=None, markers=(), encoding="utf-8", **keys):
    """At 100 Hz, in steps of 0.5 uV. `keys` replace or add to the header's."""
    keys = {
        "DataFile": f"{path.stem}.eeg",
        "MarkerFile": f"{path.stem}.vmrk",
        "DataFormat": "BINARY",
        "DataOrientation": "MULTIPLEXED",
        "NumberOfChannels": len(data),
        "SamplingInterval": 10000,
        "BinaryFormat": "INT_16",
    } | keys
    sections = {
        "Binary Infos": ("BinaryFormat", "UseBigEndianOrder", "DataOffset", "TrailerSize"),
        "ASCII Infos": ("DecimalSymbol", "SkipLines", "SkipColumns"),
    }
    sections = {"Common Infos": set(keys).difference(*sections.values())} | sections
    lines = ["Brain Vision Data Exchange Header File Version 1.0"]
    for section, own in sections.items():
        lines += [f"[{section}]", *(f"{key}={value}" for key, value in keys.items() if key in own)]
    channels = channels or [f"{label},,0.5,uV" for label in LABELS]
    lines += ["[Channel Infos]", *(f"Ch{i + 1}={entry}" for i, entry in enumerate(channels))]
    path.write_bytes("\r\n".join(lines).encode(encoding))
    lines = ["Brain Vision Data Exchange Marker File, Version 1.0", "[Marker Infos]"]
    lines += [f"Mk{i + 1}={entry}" for i, entry in enumerate(markers)]
    path.with_suffix(".vmrk").write_bytes("\r\n".join(lines).encode(encoding))
    order = ">" if keys.get("UseBigEndianOrder") == "YES" else "<"
    table = data if keys["DataOrientation"] == "VECTORIZED" else data.T
    numbers = table.astype(order + _BRAINVISION_NUMBERS[keys["BinaryFormat"]])
    path.with_suffix(".eeg").write_bytes(numbers.tobytes())
    return path


def eeglab(path, data=DIGITAL, marks=(), apart=False, layout="struct", **fields):
    """At 100 Hz. `data` is (channel, time[, epoch]); `marks` are (type, latency, duration)."""
    dataset = {
        "nbchan": float(len(data)),
        "pnts": float(data.shape[1]),
        "trials": float(data.shape[2] if data.ndim == 3 else 1),
        "srate": 100.0,
        "chanlocs": _structs([(label, "") for label in LABELS[: len(data)]], "labels type"),
        "event": _structs(marks, "type latency duration"),
        "data": f"{path.stem}.fdt" if apart else data.astype("f4"),
    } | fields
    if apart:
        path.with_suffix(".fdt").write_bytes(data.astype("<f4").tobytes("F"))
    if layout == "7.3":
        with h5py.File(path, "w", userblock_size=512) as file:
            _put(file, "EEG", dataset)
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    else:
        savemat(path, {"EEG": dataset} if layout == "struct" else dataset, appendmat=False)
    return path


def _structs(rows, names):
    return np.array(list(rows), [(name, object) for name in names.split()])


def _put(group, name, value):
    """MATLAB's HDF5: arrays transposed, text as UTF-16, a struct array's cells by reference."""
    if isinstance(value, np.ndarray) and value.dtype.names and len(value) == 1:
        value = {field: value[field][0] for field in value.dtype.names}
    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for field, item in value.items():
            _put(node, field, item)
    elif np.size(value) == 0 or (isinstance(value, str) and not value):
        node, kind = group.create_dataset(name, data=np.zeros(2, "u8")), "double"
        node.attrs["MATLAB_empty"] = 1
    elif isinstance(value, np.ndarray) and value.dtype.names:
        node, kind = group.create_group(name), "struct"
        store = group.file.require_group("#refs#")
        for field in value.dtype.names:
            cells = [[_put(store, str(len(store)), item).ref] for item in value[field]]
            node.create_dataset(field, data=cells, dtype=h5py.ref_dtype)
    elif isinstance(value, str):
        codes = np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]
        node, kind = group.create_dataset(name, data=codes), "char"
    else:
        node = group.create_dataset(name, data=np.atleast_2d(value).T)
        kind = "single" if node.dtype == "f4" else "double"
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


def gdf(path, data=DIGITAL, version=2.2, marks=(), event_rate=100, extra=0, **fields):
    """Four records of 1 s, with a gain of 0.5 and an offset of 10.

    `marks` are (position, code, duration), and `extra` is the third header's length in blocks.
    """
    count, is_old = len(data), version < 1.9
    own = {
        "labels": LABELS,
        "units": ["uV" if is_old else 4275] * count,
        "types": [3] * count,
        "physical": [(-490, 510)] * count,
        "records": 4,
    } | fields
    blocks = count + 1 + extra
    header = bytearray(256 * blocks)
    header[:8] = f"GDF {version:.2f}".encode()
    if is_old:
        header[168:184] = b"2021020306000000"
        struct.pack_into("<q", header, 184, 256 * blocks)
    else:
        struct.pack_into("<II8xH", header, 168, 2**30, 738190, blocks)
    seconds = struct.pack("<d", 1) if version >= 2.21 else struct.pack("<II", 2, 2)
    struct.pack_into("<q8sI", header, 236, own["records"], seconds, count)
    columns = [
        (0, "16s", [label.encode("cp1251") for label in own["labels"]]),
        (96, "8s", [u.encode() for u in own["units"]]) if is_old else (102, "H", own["units"]),
        *((104 + 8 * end, "d", [ends[end] for ends in own["physical"]]) for end in (0, 1)),
        *((at, "q" if is_old else "d", [end] * count) for at, end in ((120, -1000), (128, 1000))),
        (216, "I", [len(row) // 4 for row in data]),
        (220, "I", own["types"]),
    ]
    for offset, code, values in columns:
        struct.pack_into("<" + code * count, header, 256 + offset * count, *values)
    parts = []
    for row, code in zip(data, own["types"], strict=True):
        cells = np.array(row, _GDF_NUMBERS[code])[:, None].view(np.uint8)
        parts.append((cells[:, :3] if code == 279 else cells).reshape(4, -1))
    if version < 1.94:
        table = b"\3" + event_rate.to_bytes(3, "little") + struct.pack("<I", len(marks))
    else:
        table = b"\3" + len(marks).to_bytes(3, "little") + struct.pack("<f", event_rate)
    positions, codes, durations = np.reshape(marks, (-1, 3)).T
    for column, dtype in ((positions, "<u4"), (codes, "<u2"), (0 * codes, "<u2")):
        table += column.astype(dtype).tobytes()
    table += durations.astype("<u4").tobytes()
    path.write_bytes(header + np.hstack(parts).tobytes() + table)
    return path


def neuroscan(path, data=DIGITAL, width=2, marks=(), stated=0, block=1, table=2):
    """At 100 Hz, with a gain of 0.5 and a baseline of 10. `marks` are (code, keypad, sample)."""
    count = len(data)
    header = bytearray(900 + 75 * count)
    header[:11], header[225:243] = b"Version 3.0", b"02/03/21" + bytes(2) + b"04:05:06"
    body = data.reshape(count, -1, block).transpose(1, 0, 2).astype(f"<i{width}").tobytes()
    struct.pack_into("<H4xH", header, 370, count, 100)
    struct.pack_into("<I", header, 864, stated)
    struct.pack_into("<I4xi", header, 886, len(header) + len(body), block * width * (block > 1))
    for i, label in enumerate(["Fp1", "Cz", "EEG O2"][:count]):
        at = 900 + 75 * i
        struct.pack_into("<10s37xh10xf8xf", header, at, label.encode(), 10, 204.8, 0.5)
        struct.pack_into("<2f", header, at + 19, i, i * i)  # MNE needs places on the head
    rows = b"".join(
        struct.pack(
            "<HBBI", code, 0, keypad, at if table == 3 else len(header) + at * count * width
        ).ljust(8 if table == 1 else 19, b"\0")
        for code, keypad, at in marks
    )
    path.write_bytes(header + body + struct.pack("<BII", table, len(rows), 0) + rows)
    return path


def bci2000(path, number="int16", gains="0.5 0.5 0.5", rate="100", **first_line):
    """With an offset of 10. StimulusCode straddles two bytes, and is 300 in samples 50 to 59."""
    fields = {"BCI2000V": 1.1, "HeaderLen": "#####", "SourceCh": 3, "StatevectorLen": 3}
    fields |= {"DataFormat": number} | first_line
    lines = [
        " ".join(f"{name}= {value}" for name, value in fields.items()),
        "[ State Vector Definition ] ",
        *("Running 1 0 0 0", "StimulusCode 10 0 0 1", "TargetCode 2 0 1 3", "SourceTime 8 0 2 0"),
        "[ Parameter Definition ] ",
        f"Source:Signal%20Properties int SamplingRate= {rate} 256Hz 1 % // samples a second",
        f"Source floatlist SourceChGain= 3 {gains} 1 % % // to microvolts",
        "Source floatlist SourceChOffset= { a b c } 10 10 10 0 % %",
        "Source list ChannelNames= 3 Fp1 EEG%20Cz O2 % % %",
        "Storage string StorageTime= 2021-02-03T04:05:06 % % %",
    ]
    header = "\r\n".join([*lines, "", ""])
    states = 1 + (np.arange(400) % 256 << 16)
    states[50:60] += 300 << 1
    states[55:100] += 2 << 11
    values = np.ascontiguousarray(DIGITAL.T, np.dtype(number).newbyteorder("<")).view("u1")
    body = np.hstack([values, states.astype("<u4")[:, None].view("u1")[:, :3]])
    path.write_bytes(header.replace("#####", f"{len(header):5}").encode() + body.tobytes())
    return path


def wfdb_record(path, data=DIGITAL, length=400, code="16"):
    """At 100 Hz, with a gain of 0.5 and a baseline of 10."""
    lines = [f"{path.stem} 3 100 {length} 04:05:06 03/02/2021"]
    lines += [f"{path.stem}.dat {code} 2(10)/uV 16 0 0 0 0 {label}" for label in LABELS]
    path.write_text("\n".join(lines) + "\n")
    path.with_suffix(".dat").write_bytes(data.T.astype("<i2").tobytes())
    return path
