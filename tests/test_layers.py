import ast
import subprocess
import sys
from collections import Counter
from pathlib import Path

import gpu_eeg

PACKAGE = Path(gpu_eeg.__file__).parent
LAYERS = (
    "version errors phrases console kernels measures arrays readers store analyses epochs pipeline "
    "results figures tables report plot cli __main__"
)
RANK = {layer: rank for rank, layer in enumerate(LAYERS.split())}
# These work from a stored study, and must not start a cluster.
WITHOUT_PIPELINE = {"results", "figures", "tables", "report", "plot"}
FOREIGN = {
    "kernels": {"dask", "distributed", "xarray", "zarr", "mne"},
    "measures": {"dask", "distributed", "xarray", "zarr"},
    "store": {"distributed"},
    "analyses": {"dask", "distributed"},
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_imports_go_one_way():
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for top, *rest in imports(path):
            assert top not in FOREIGN.get(layer, ()), f"{path} imports {top}"
            if top == "gpu_eeg":
                assert RANK[rest[0]] <= RANK[layer], f"{path} imports {rest[0]}"
                assert not (rest[0] == "pipeline" and layer in WITHOUT_PIPELINE), path


def test_no_folder_is_crowded():
    modules = Counter(path.parent for path in PACKAGE.rglob("[!_]*.py"))
    assert {folder: count for folder, count in modules.items() if count > 16} == {}


def loaded_by(module):
    code = f"import sys, {module}; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", code], text=True).split())


def test_heavy_libraries_are_imported_late():
    assert "numpy" not in loaded_by("gpu_eeg.cli.main")
    assert not {"numba", "distributed", "xarray", "mne"} & loaded_by("gpu_eeg.pipeline.jobs")
