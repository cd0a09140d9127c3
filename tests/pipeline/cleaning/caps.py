"""Simulated EEG of a 10-20 cap in microvolts, and the artefacts to plant in it."""

import mne
import numpy as np
from scipy.signal import lfilter

import gpu_eeg as ge
from gpu_eeg.analyses.catalogue import stored_request
from gpu_eeg.epochs.blocks import whole_blocks
from gpu_eeg.epochs.reading import read_epochs
from gpu_eeg.store.recordings import read_recording
from gpu_eeg.store.tree import ZarrTree
from tests.cohorts import metrics

CAP = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
BLINK_SHARES = np.repeat([1, 0.4, 0.15, 0.05, 0.02], [2, 5, 5, 5, 2])
SFREQ = 200
TIME = np.arange(48 * SFREQ) / SFREQ


def cap(seed=0):
    """Six sources that neighbouring channels share, and a little noise of each channel's own."""
    random = np.random.default_rng(seed)
    red = lfilter([1], [1, -0.93], random.normal(size=(6 + len(CAP), len(TIME))))
    distances = np.arange(len(CAP))[:, None] - np.linspace(0, len(CAP), 6)
    return 4 * np.exp(-((distances / 5) ** 2)) @ red[:6] + 0.7 * red[6:]


def bump(at, width=0.08):
    return np.exp(-(((TIME - at) / width) ** 2) / 2)


def blinks(*times):
    return 250 * BLINK_SHARES[:, None] * sum(map(bump, times))


def as_raw(microvolts, names=CAP, types="eeg", events=()):
    raw = mne.io.RawArray(1e-6 * microvolts, mne.create_info(names, SFREQ, types), verbose=False)
    return raw.set_annotations(mne.Annotations(*zip(*events, strict=True)) if events else None)


def analyse(raws, folder, client, common=None, analyses="rqa", channels=None, **sections):
    """Ingest one Raw as `a`, or a mapping of them, and measure epochs of 4 s."""
    raws = raws if isinstance(raws, dict) else {"a": raws}
    study = ge.ingest(raws, folder / "s.zarr", client=client) if raws else folder / "s.zarr"
    parameters = {"all": {"epoch_seconds": 4} | (common or {})} | sections
    return ge.analyze(study, analyses, parameters=parameters, channels=channels, client=client)


def flagged(study, reason, analysis="rqa"):
    """The (channel, epoch) of recording `a` that have this reason."""
    m = metrics(study, analysis).sel(recording="a")
    assert ((m.artefact > 0) == (m.quality & 64 > 0)).all()
    rows, epochs = np.nonzero(m.artefact.values & reason)
    return set(zip(m.channel.values[rows].tolist(), epochs.tolist(), strict=True))


def measured_samples(study, channel, analysis="rqa"):
    """One channel of recording `a`, as the analysis took it, with its epochs joined."""
    tree, attributes = ZarrTree(study), metrics(study, analysis).attrs
    epoching = stored_request(analysis, attributes).parameters
    (block,) = whole_blocks(read_recording(tree, "a"), [channel], epoching)
    return read_epochs(tree, block, epoching, "cpu").series.values.ravel()
