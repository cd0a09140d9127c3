"""The Kubernetes files: that their parts fit, and that the operator's schema admits them."""

import functools
import os
from importlib import metadata

import pytest
import yaml
from distributed.cli import dask_scheduler, dask_worker
from jsonschema import Draft4Validator

from cluster.launch import read_command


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
    folder = os.environ.get("GPU_EEG_OPERATOR")
    if not folder:
        pytest.skip("the operator's schema is absent; docs/clusters.md says how to fetch it")
    (package,) = metadata.distributions(name="dask-kubernetes", path=[folder])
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
