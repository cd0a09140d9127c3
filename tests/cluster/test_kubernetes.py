"""The Kubernetes files: that their parts fit, and that the operator's schema admits them."""

import functools
import sys
from importlib import metadata
from pathlib import Path

import dask
import pytest
import yaml
from distributed.cli import dask_scheduler, dask_worker
from distributed.worker_memory import parse_memory_limit
from jsonschema import Draft4Validator

from cluster.launch import read_command
from gpu_eeg.pipeline.scheduling.worker_tuning import KEEP_PAGES, ONE_THREAD, POLLING
from tests.cluster.conftest import start_of

# The Makefile puts dask-kubernetes here, off the import path, since only its schemas are read.
OPERATOR = Path(sys.prefix) / "operator"


def test_every_pod_has_the_key_and_a_tls_address_of_the_service(manifests, pods):
    cluster = manifests["DaskCluster"]
    name, (port,) = cluster["metadata"]["name"], cluster["spec"]["scheduler"]["service"]["ports"]
    address = f"tls://{name}-scheduler:{port['port']}"
    assert manifests["DaskWorkerGroup"]["spec"]["cluster"] == name
    for role, pod in pods.items():
        volumes = {volume["name"]: volume for volume in pod["volumes"]}
        for container in pod.get("initContainers", []) + pod["containers"]:
            mounts = {m["mountPath"]: volumes[m["name"]] for m in container["volumeMounts"]}
            assert mounts["/etc/dask"]["secret"]["defaultMode"] & 0o007 == 0
            assert role == "scheduler" or address in str(container)
        assert role == "scheduler" or "persistentVolumeClaim" in mounts["/data"]


def test_dask_takes_the_arguments_and_keeps_http_on_loopback(pods):
    for role, program in {
        "scheduler": dask_scheduler,
        "cpu": dask_worker,
        "gpu": dask_worker,
    }.items():
        (container,) = pods[role]["containers"]
        given = program.main.make_context("dask", list(container["args"])).params
        assert not given["preload_argv"]
        assert given["dashboard_address"].startswith("127.0.0.1:")
        has_device = "nvidia.com/gpu" in container["resources"]["limits"]
        assert has_device == (given.get("resources") == "GPU=1") == (role == "gpu")


@pytest.mark.parametrize("role", ["cpu", "gpu"])
def test_the_workers_variables_equal_the_local_tuning(pods, role):
    _, variables = start_of(pods[role])
    del variables["DASK_WORKER_NAME"], variables["POD_IP"]
    variables.pop("MEMORY_LIMIT", None)
    settings = dask.config.collect_env(variables)
    assert {key: dask.config.get(key, config=settings) for key in POLLING} == POLLING
    others = {name: value for name, value in variables.items() if not name.startswith("DASK_")}
    assert others == ONE_THREAD | KEEP_PAGES
    assert len(variables) == len(others) + len(POLLING)


def test_a_gpu_pod_has_a_core_and_memory_for_each_of_its_workers(pods):
    given = dask_worker.main.make_context("dask", start_of(pods["gpu"])[0][2:]).params
    resources, workers = pods["gpu"]["containers"][0]["resources"], int(given["n_workers"])
    assert 8 <= workers == int(resources["requests"]["cpu"]) <= 16
    limit = dask.utils.parse_bytes(resources["limits"]["memory"] + "B")
    assert workers * dask.utils.parse_bytes(given["memory_limit"]) == limit


@pytest.mark.parametrize("gibibytes", [2, 5])
def test_a_worker_may_use_its_pods_memory_on_a_node_of_many_cores(pods, monkeypatch, gibibytes):
    role = "cpu"
    monkeypatch.setattr("distributed.system.MEMORY_LIMIT", gibibytes * 2**30)
    pods[role]["containers"][0]["resources"]["limits"]["memory"] = f"{gibibytes}Gi"
    given = dask_worker.main.make_context("dask", start_of(pods[role])[0][2:]).params
    limit = parse_memory_limit(given["memory_limit"], 1, total_cores=16, logger=None)
    assert limit == gibibytes * 2**30


def test_gpu_eeg_takes_the_jobs_arguments(pods):
    (container,) = pods["job"]["containers"]
    words = [word for word in container["args"] if not word.startswith("--scheduler=")]
    assert read_command([*container["command"][1:], *words], has_gpus=True).uses_gpus


def closed(schema):
    """An OpenAPI schema that refuses unknown fields, as `kubectl apply` does."""
    schema = dict(schema)
    if schema.get("x-kubernetes-int-or-string") or schema.get("format") == "int-or-string":
        schema["type"] = ["integer", "string"]
    if "items" in schema:
        schema["items"] = closed(schema["items"])
    if "properties" in schema:
        schema["properties"] = {name: closed(s) for name, s in schema["properties"].items()}
        is_open = schema.get("x-kubernetes-preserve-unknown-fields", False)
        schema.setdefault("additionalProperties", is_open)
    return schema


@functools.cache
def spec_schema(kind):
    package = next(metadata.distributions(name="dask-kubernetes", path=[str(OPERATOR)]), None)
    assert package, (
        "The operator's schema is absent. Use `make test`, or run: "
        f"pip install --no-deps --target {OPERATOR} dask-kubernetes"
    )
    (file,) = (f for f in package.files if f.match(f"crds/{kind.lower()}.yaml"))
    (version,) = yaml.load(file.read_text(), yaml.CSafeLoader)["spec"]["versions"]
    return closed(version["schema"]["openAPIV3Schema"]["properties"]["spec"])


def faults(manifests):
    schemas = {kind: spec_schema(kind) for kind in ("DaskCluster", "DaskWorkerGroup")}
    pairs = [(schema, manifests[kind]["spec"]) for kind, schema in schemas.items()]
    # A Job is not the operator's, but its pod has the same schema as a worker's.
    pod = schemas["DaskCluster"]["properties"]["worker"]["properties"]["spec"]
    pairs.append((pod, manifests["Job"]["spec"]["template"]["spec"]))
    return [e.message for schema, spec in pairs for e in Draft4Validator(schema).iter_errors(spec)]


def test_the_operators_schema_admits_the_files(manifests):
    assert faults(manifests) == []


@pytest.mark.parametrize("role", ["scheduler", "cpu", "gpu", "job"])
def test_the_schema_refuses_a_wrong_field_and_a_wrong_type(manifests, pods, role):
    (container,) = pods[role]["containers"]
    container["volumeMount"] = container.pop("volumeMounts")
    pods[role]["securityContext"]["runAsUser"] = "1000"
    found = faults(manifests)
    assert len(found) == 2
    assert "'volumeMount' was unexpected" in str(found)
    assert "'1000' is not of type 'integer'" in found
