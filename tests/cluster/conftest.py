import re
import sys
from pathlib import Path

import pytest
import yaml
from dask.utils import parse_bytes

from tests.cli.conftest import command  # noqa: F401

KUBERNETES = Path(__file__).parents[2] / "cluster" / "kubernetes"
BIN = Path(sys.executable).parent


def start_of(pod, name=""):
    """A pod's command and variables as Kubernetes would fill them in, but on loopback."""
    (container,) = pod["containers"]
    memory = parse_bytes(container["resources"]["limits"]["memory"] + "B")
    fields = {"status.podIP": "127.0.0.1", "limits.memory": str(memory)}
    variables = {"DASK_WORKER_NAME": name}
    for entry in container["env"]:
        if "value" in entry:
            variables[entry["name"]] = entry["value"]
        else:
            (reference,) = entry["valueFrom"].values()
            (field,) = reference.values()
            variables[entry["name"]] = fields[field]
    # The caller knows where its own scheduler listens.
    variables.pop("DASK_SCHEDULER_ADDRESS", None)
    program, *words = container["command"] + container["args"]
    words = [re.sub("878[67]", "0", word) for word in words]
    words = [re.sub(r"\$\((\w+)\)", lambda found: variables[found[1]], word) for word in words]
    return [BIN / program, *words], variables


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
