"""Where kernels are kept when the usual places cannot be written."""

import os
import subprocess
import sys
import tempfile

import pytest

from gpu_eeg.kernels.caches import private_folder
from gpu_eeg.kernels.cpu.jit import _source_digest


def run_without_home(folder, script):
    """A file in a folder's place keeps even root from writing."""
    for name in ("home", "__pycache__"):
        (folder / name).touch()
    (folder / "script.py").write_text(script)
    environment = {k: v for k, v in os.environ.items() if "CACHE" not in k}
    environment |= {"HOME": str(folder / "home"), "TMPDIR": str(folder)}
    call = [sys.executable, "-W", "error", folder / "script.py"]
    return subprocess.check_output(call, env=environment, text=True).strip()


def test_the_store_can_be_imported_beside_cupy(tmp_path):
    pytest.importorskip("cupy")
    script = "import os, gpu_eeg.store.tree, cupy; print(os.environ['CUPY_CACHE_DIR'])"
    assert run_without_home(tmp_path, script).startswith(str(tmp_path / "gpu_eeg-kernels-"))


def test_a_folder_that_others_can_write_to_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    os.chmod(private_folder(), 0o777)
    with pytest.raises(PermissionError, match="not this user's alone"):
        private_folder()


def test_a_kernel_of_a_read_only_install_is_compiled_once(tmp_path):
    script = """
from gpu_eeg.kernels.backends import find_gpus
from gpu_eeg.kernels.cpu.jit import kernel

@kernel
def one():
    return 1

find_gpus()
print(one(), sum(one.stats.cache_hits.values()))
"""
    assert [run_without_home(tmp_path, script) for _ in range(2)] == ["1 0", "1 1"]


@pytest.mark.parametrize(
    ("edited", "is_compiled_anew"),
    [("a/two.py", True), ("b.py", True), ("c/one.py", True), ("jit.py", True), ("d.py", False)],
)
def test_an_edit_renames_the_cache_of_all_that_can_call_it(tmp_path, edited, is_compiled_anew):
    files = dict.fromkeys(["a/two.py", "c/one.py", "d.py", "jit.py"], "")
    files["a/one.py"] = "from gpu_eeg.kernels.cpu.b import f"
    files["b.py"] = "from gpu_eeg.kernels.cpu import (\n    a,\n    c,\n)"
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    before = _source_digest.__wrapped__("a", tmp_path)
    (tmp_path / edited).write_text(files[edited] + "\nchanged = 1")
    assert (_source_digest.__wrapped__("a", tmp_path) != before) == is_compiled_anew
