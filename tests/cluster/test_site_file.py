"""Each value of a site's file reaches a job's script as it was meant, or is refused by name."""

import json
import shlex
import subprocess
from pathlib import Path

import pytest

from cluster import slurm
from cluster.site_file import read_site
from gpu_eeg.errors import UsageError

EXAMPLE = Path(slurm.__file__).with_suffix(".toml")
AWKWARD = ["a b", "a'b", 'a"b', "a$b", "$(b)", "a;b", "a`b`", "a#b", "a&b", "a|b", "a>b", "a*"]
NEVER = ["a\nb", "a\rb", "a\0b", "a\\b"]


@pytest.fixture
def site_with(tmp_path):
    def read(key, value):
        pool = {"cores": 16, "memory": "32GiB", "walltime": "10", "max_jobs": 1}
        values = {f"{kind}.{name}": v for kind in ("cpu", "gpu") for name, v in pool.items()}
        lines = [f"{name} = {json.dumps(v)}" for name, v in (values | {key: value}).items()]
        (tmp_path / "site.toml").write_text("\n".join(lines))
        return read_site(tmp_path / "site.toml")

    return read


def script_of(site):
    tls = site.logs / "dask.yaml"
    return slurm.make_job(site, site.gpu, "tls://127.0.0.1:1", tls, "gpu0").job_script()


def printed_by(script, variable):
    """Run a job's script, with a command that prints a variable in place of the worker."""
    *lines, _ = script.strip().split("\n")
    text = "\n".join([*lines, f'printf %s "${variable}"'])
    done = subprocess.run(["bash", "-c", text], capture_output=True, text=True, check=True)
    return done.stdout


@pytest.mark.parametrize(
    "key",
    [
        *("cpu.partition", "cpu.account", "cpu.walltime", "cpu.memory", "gpu.gres"),
        *("interface", "scheduler_interface"),
    ],
)
def test_a_single_word_with_special_characters_is_refused(site_with, key):
    for value in [*AWKWARD, *NEVER, "--hold", "10\n#SBATCH --hold"]:
        with pytest.raises(UsageError, match=f"cannot be used: {key}: "):
            site_with(key, value)


@pytest.mark.parametrize(
    ("key", "values", "line"),
    [
        ("partition", ["short,long", "gpu_a100.q", " gpu "], "-p {}"),
        ("account", ["def-lab_gpu", "abc@v100", "größe"], "-A {}"),
        ("gres", ["gpu:1g.5gb:1", "gpu:a100:1,tmp:10G"], "--gres={}"),
        ("walltime", ["240", "30:00", "4:00:00", "2-12", "1-00:00:00", "UNLIMITED"], "-t {}"),
    ],
)
def test_the_usual_values_reach_the_script(site_with, key, values, line):
    for value in values:
        script = script_of(site_with(f"gpu.{key}", value))
        assert f"#SBATCH {line.format(value.strip())}" in script.splitlines()


def test_directives_keep_their_own_quoting_and_never_reach_the_shell(site_with):
    directives = ["-C a100", '--comment="a b; $(echo c) `echo d`"', "--qos=x  # it's free"]
    script = script_of(site_with("gpu.directives", directives))
    assert {f"#SBATCH {line}" for line in directives} <= set(script.splitlines())
    assert printed_by(script, "UNSET") == ""


@pytest.mark.parametrize("name", [*AWKWARD, "100%j", "größe"])
def test_a_folder_is_quoted_for_sbatch_and_for_the_shell(site_with, tmp_path, name):
    script = script_of(site_with("folder", str(tmp_path / name)))
    (line,) = (line for line in script.splitlines() if "--output" in line)
    pattern = f"{tmp_path}/{name.replace('%', '%%')}/%j.log"
    assert shlex.split(line.removeprefix("#SBATCH"), comments=True) == [f"--output={pattern}"]
    assert printed_by(script, "DASK_CONFIG") == f"{tmp_path}/{name}/dask.yaml"


def test_a_folder_that_slurm_cannot_log_to_is_refused(site_with, tmp_path, monkeypatch):
    for value in [*NEVER, "~no-such-user/logs"]:
        with pytest.raises(UsageError, match="folder: "):
            site_with("folder", value)
    (here := tmp_path / "a\nb").mkdir()
    monkeypatch.chdir(here)
    with pytest.raises(UsageError, match="folder: SLURM cannot log to"):
        read_site(EXAMPLE)


def test_a_prologue_runs_in_the_job_and_not_when_it_is_read(site_with, tmp_path):
    lines = [f"touch {tmp_path}/ran", "if true; then", 'A="$(echo a) b"\nfi', "true \\"]
    site = site_with("gpu.prologue", lines)
    assert not (tmp_path / "ran").exists()
    assert printed_by(script_of(site), "A") == "a b"
    assert printed_by(script_of(site), "DASK_CONFIG") == str(site.logs / "dask.yaml")


@pytest.mark.parametrize(
    ("key", "value", "said"),
    [
        ("cpu.maxjobs", 20, "cpu.maxjobs: Extra"),
        ("gpu.max_jobs", 0, "gpu.max_jobs: .* greater than 0"),
        ("[cpu", 1, "at line"),
        ("cpu.memory", "32", "cpu.memory: .* give a unit"),
        ("cpu.memory", "1e999GB", "cpu.memory: .* not a size"),
        ("cpu.memory", "2GiB", "cpu: .* 16 workers would get 128.00 MiB"),
        ("cpu.partition", "", "cpu.partition: it is empty"),
        ("cpu.walltime", "4h", "cpu.walltime: '4h' is not a time"),
        ("cpu.directives", ["--qos=a\necho b"], "cpu.directives.0: .* one line"),
        ("cpu.directives", ["--hold", "--comment=it's"], "cpu.directives.1: .* quote"),
        ("cpu.directives", ["#SBATCH --hold"], "cpu.directives.0: .* not an option"),
        ("cpu.prologue", ["echo it's"], "cpu.prologue: .* whole shell commands"),
        ("cpu.prologue", ["cat <<END"], "cpu.prologue: .* whole shell commands"),
        ("cpu.prologue", ["module load cuda\r"], "cpu.prologue: .* control character"),
    ],
)
def test_a_wrong_site_file_is_refused_by_name(site_with, key, value, said):
    with pytest.raises(UsageError, match=said):
        site_with(key, value)


@pytest.mark.parametrize(("memory", "share"), [("1.5GiB", "1.50GiB"), ("2GiB", "1.00GiB")])
def test_the_workers_of_a_gpu_job_share_all_its_memory(site_with, memory, share):
    assert f"--memory-limit {share}" in script_of(site_with("gpu.memory", memory))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding):
    text = "# Universität\n" + EXAMPLE.read_text().replace(" = ", "\xa0= ")
    (tmp_path / "site.toml").write_text(text, encoding, newline="\r\n")
    assert read_site(tmp_path / "site.toml") == read_site(EXAMPLE)
