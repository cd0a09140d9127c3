"""Keep the results that leave artefacts out in step with the detectors' thresholds.

Their group's attribute `artefact_settings` is a digest of the thresholds that all its rows used.
"""

from collections.abc import Collection

from gpu_eeg.analyses.catalogue import stored_request
from gpu_eeg.analyses.common.artefacts import Thresholds
from gpu_eeg.analyses.common.request import Request
from gpu_eeg.pipeline.cleaning.flagging import digest_settings
from gpu_eeg.store.metrics import Ledger, list_analyses
from gpu_eeg.store.root import begin_change
from gpu_eeg.store.tree import ZarrTree

_SETTINGS = "artefact_settings"


def forget_if_outdated(
    tree: ZarrTree, request: Request, ledger: Ledger, thresholds: Thresholds
) -> None:
    """Clear every row if the thresholds are not those that the group was computed with."""
    path, settings = request.layout.path, digest_settings(thresholds)
    attributes = tree.attributes(path) or {}
    if attributes.get(_SETTINGS) != settings:
        begin_change(tree)
        ledger.forget(list(ledger.rows))
        tree.publish_group(path, attributes | {_SETTINGS: settings})


def outdated_requests(
    tree: ZarrTree, thresholds: Thresholds, besides: Collection[str]
) -> list[Request]:
    """Return the stored analyses that were computed with other thresholds."""
    settings = digest_settings(thresholds)
    return [
        stored_request(name, attributes)
        for name, attributes in list_analyses(tree).items()
        if name not in besides and attributes.get(_SETTINGS, settings) != settings
    ]
