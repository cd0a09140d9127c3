"""What the tests of tables, arrays and streams share."""

import numpy as np

from gpu_eeg.errors import RecordingError


def samples(recording, kind="eeg"):
    chosen = [i for i, channel in enumerate(recording.channels) if channel.kind == kind]
    return recording.read(chosen, 0, recording.channels[chosen[0]].sample_count)


def noise(channels, count, seed=0):
    return np.random.default_rng(seed).normal(0, 30, (channels, count)).round(2)


def says(recording, text):
    return any(text in note for note in recording.notes)


def fuzz(opener, path, originals, rounds, alphabet=bytes(range(256))):
    """Damage files at random. Each must be refused, or be a recording that keeps its contract."""
    random, refused = np.random.default_rng(7), 0
    for turn in range(rounds):
        raw = bytearray(originals[turn % len(originals)])
        for _ in range(random.integers(1, 4)):
            at = int(random.integers(len(raw) + 1) * random.choice([1, 0.1]))
            cut = random.choice([0, 1, 1, 1, 5, len(raw)])
            raw[at : at + cut] = random.choice(list(alphabet), random.choice([0, 1, 1, 3])).tolist()
        path.unlink(missing_ok=True)  # an earlier recording may still map it
        path.write_bytes(raw)
        try:
            recording = opener(path, unit=None, sfreq=[None, 250][turn % 5 > 1])
        except RecordingError:
            refused += 1
            continue
        seconds = sum(segment.duration for segment in recording.segments)
        starts = [segment.start for segment in recording.segments]
        assert starts[0] == 0
        assert (np.diff(starts) > 0).all()
        assert np.isfinite([*starts, *(event.onset for event in recording.events)]).all()
        for i, channel in enumerate(recording.channels):
            assert round(seconds * channel.sfreq) == channel.sample_count > 0
            assert recording.read([i], 0, channel.sample_count).shape == (1, channel.sample_count)
    assert 0 < refused < rounds
