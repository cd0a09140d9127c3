"""Make a key and a certificate for Dask's TLS, and the configuration that demands them.

Dask does not tell roles apart, so the scheduler, the workers and the client share one key. The
configuration also holds the workers' tuning, since every worker reads it.
"""

import argparse
import os
from pathlib import Path
from typing import Any

import dask
import yaml
from distributed import Security

from gpu_eeg.pipeline.scheduling.worker_tuning import dask_settings


def make_certificates(folder: Path, seen_at: Path | None = None) -> Path:
    """Fill a new folder that only its owner can read. Return the file for ``DASK_CONFIG``."""
    made = Security.temporary()
    place = seen_at or folder.absolute()
    certificate, key = str(place / "certificate.pem"), str(place / "key.pem")
    roles = {role: {"cert": certificate, "key": key} for role in ("scheduler", "worker", "client")}
    comm = {"require-encryption": True, "tls": {"ca-file": certificate, **roles}}
    settings = {"distributed": {"comm": comm}}
    dask.config.set(dask_settings(), config=settings)
    files = {
        "certificate.pem": made.tls_ca_file,
        "key.pem": made.tls_worker_key,
        "dask.yaml": yaml.safe_dump(settings),
    }
    folder.mkdir(mode=0o700, parents=True)
    for name, text in files.items():
        with open(os.open(folder / name, os.O_WRONLY | os.O_CREAT, 0o600), "w") as file:
            file.write(text)
    return folder.absolute() / "dask.yaml"


def settings_with(configuration: Path) -> dict[str, Any]:
    """For `dask.config.set`, in a process that was started without ``DASK_CONFIG``."""
    return dask.config.merge(dask.config.config, yaml.safe_load(configuration.read_text()))


def main() -> None:
    parser = argparse.ArgumentParser("python -m cluster.certificates", description=__doc__)
    parser.add_argument("folder", type=Path, help="a folder that does not exist yet")
    parser.add_argument("--seen-at", type=Path, help="its path where it is used, if that differs")
    options = parser.parse_args()
    try:
        configuration = make_certificates(options.folder, options.seen_at)
    except FileExistsError:
        parser.error(f"{options.folder} exists, and a cluster may be using it. Name a new folder.")
    except OSError as error:
        parser.error(str(error))
    print("The certificate lasts a year. Whoever can read key.pem can run code on the cluster.")
    if not options.seen_at:
        print(f"For the scheduler, each worker and the client: export DASK_CONFIG={configuration}")


if __name__ == "__main__":
    main()
