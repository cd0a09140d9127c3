"""The one small job that every fault befalls, and how its store is judged."""

import xarray as xr

import gpu_eeg as ge
from gpu_eeg.pipeline.verification import find_damage
from gpu_eeg.store.tree import ZarrTree

NAMES = ["a", "b", "c"]
PARAMETERS = {"rqa": {"epoch_seconds": 4, "filter": False}}
OPTIONS = ["--analyses", "rqa", "--set", "rqa.epoch_seconds=4", "--set", "rqa.filter=false"]
OPTIONS += ["--backend", "cpu", "--no-report"]


def run(raw, out, client, parameters=PARAMETERS, **options):
    study = ge.ingest(raw, out, client=client)
    return ge.analyze(study, "rqa", parameters=parameters, backend="cpu", client=client, **options)


def load(study, group):
    return xr.open_zarr(str(study), group=group, consolidated=False, chunks=None).load()


def assert_undisturbed(study, reference):
    """The study holds what `reference` does, has no failure, and passes verification."""
    for group, expected in reference.groups.items():
        found = load(study, group)
        xr.testing.assert_equal(
            found.sortby("recording") if "recording" in found else found, expected
        )
    assert ge.open_study(study).failures == {}
    assert list(find_damage(ZarrTree(study))) == []
