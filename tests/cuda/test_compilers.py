"""Every kernel compiles for every generation of GPU, and fits its registers and shared memory."""

import io
import re
import shutil
import subprocess

import pytest

from gpu_eeg.kernels.cuda import device
from tests.cuda import building, sources

ARCHITECTURES = ["70", "80", "90", "100", "120"]
SHARED_BYTES = 48 * 1024


@pytest.fixture(scope="module")
def nvrtc():
    """Compile as CuPy does, which needs no driver, and return the assembler's report."""
    compiler = pytest.importorskip("cupy.cuda.compiler")

    def compile_for(architecture, text):
        if int(architecture) not in compiler.nvrtc.getSupportedArchs():
            pytest.skip(f"this version of NVRTC does not know sm_{architecture}")
        # CuPy adds the first two to the options of every RawModule.
        options = *device.OPTIONS, "-ftz=true", "--device-as-default-execution-space"
        options += f"-arch=sm_{architecture}", "--ptxas-options=-v"
        # Where there is a driver, a cached result would come with no report.
        options += ("--no-cache",) if compiler.nvrtc.getVersion() >= (12, 9) else ()
        log = io.StringIO()
        binary, _ = compiler._NVRTCProgram(text, "kernel.cu", method="cubin").compile(options, log)
        assert binary
        return log.getvalue()

    return compile_for


def resources(report):
    """Map each kernel of a report to its bytes of spills and of shared memory."""
    found = {}
    for entry in report.split("Compiling entry function '")[1:]:
        spills = re.findall(r"(\d+) bytes spill", entry)
        assert spills, entry
        shared = re.findall(r"(\d+) bytes smem", entry)
        found[entry.partition("'")[0]] = sum(map(int, spills)), sum(map(int, shared))
    return found


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("source", sources.SOURCES)
def test_kernels_compile_without_spills_within_shared_memory(nvrtc, source, architecture):
    report = nvrtc(architecture, device.source_text(source))
    # NVRTC itself warns that it will drop sm_70, which says nothing about the source.
    assert not re.search(r"(?m)^(?!nvrtc:).*warning", report), report
    used = resources(report)
    assert used
    if not building.why_unavailable():
        assert set(used) == sources.kernel_names(source)
    for kernel, (spills, shared) in used.items():
        assert spills == 0, kernel
        assert shared <= SHARED_BYTES, kernel


def test_spills_and_shared_memory_are_seen(nvrtc):
    greedy = """extern "C" __global__ void __launch_bounds__(1024, 2) greedy(volatile double* x) {
        __shared__ volatile double tile[100];
        double held[40];
        for (int i = 0; i < 40; i++) held[i] = x[i];
        tile[threadIdx.x] = 0;
        for (int i = 0; i < 40; i++) x[i] = held[39 - i] + tile[i];
    }"""
    spills, shared = resources(nvrtc("80", greedy))["greedy"]
    assert spills > 0
    assert shared == 800


def test_distances_hold_no_fused_multiply_add():
    """The host's build never fuses, so only the device's code shows that the option works."""
    compiler = pytest.importorskip("cupy.cuda.compiler")

    def fused(options):
        program = compiler._NVRTCProgram(device.source_text("distances"), "k.cu", method="ptx")
        code, _ = program.compile((*options, "-arch=compute_80"), io.StringIO())
        return b"fma.rn.f64" in code

    assert not fused(device.OPTIONS)
    assert fused([option for option in device.OPTIONS if option != "--fmad=false"])


@pytest.mark.skipif(not shutil.which("nvcc"), reason="nvcc is not on the PATH")
@pytest.mark.parametrize("source", sources.SOURCES)
def test_each_file_compiles_alone_with_plain_nvcc(source, tmp_path):
    command = ["nvcc", "-c", device.FOLDER / f"{source}.cu"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
