from pathlib import Path

import pytest
import yaml

from tests.cli.conftest import command  # noqa: F401

KUBERNETES = Path(__file__).parents[2] / "cluster" / "kubernetes"


@pytest.fixture
def manifests():
    """The Kubernetes objects, by kind."""
    files = [path.read_text() for path in KUBERNETES.glob("*.yaml")]
    return {found["kind"]: found for text in files for found in yaml.safe_load_all(text)}


@pytest.fixture
def pods(manifests):
    cluster = manifests["DaskCluster"]["spec"]
    return {
        "scheduler": cluster["scheduler"]["spec"],
        "cpu": cluster["worker"]["spec"],
        "gpu": manifests["DaskWorkerGroup"]["spec"]["worker"]["spec"],
        "job": manifests["Job"]["spec"]["template"]["spec"],
    }
