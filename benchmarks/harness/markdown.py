"""Markdown tables, printed a row at a time."""

import os
import platform
from importlib.metadata import version

from llvmlite.binding import get_host_cpu_name


def describe_machine() -> str:
    target = f" as {name}" if (name := os.environ.get("NUMBA_CPU_NAME")) else ""
    return (
        f"{platform.machine()} {get_host_cpu_name()}{target}, Python {platform.python_version()}, "
        f"NumPy {version('numpy')}, Numba {version('numba')}"
    )


def header(*names: str) -> None:
    print()
    row(*names)
    print("|---" * len(names) + "|")


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def verdict(target: str, met: bool) -> str:
    return f"{target}: {'met' if met else 'MISSED'}"


def figure(value: float) -> str:
    """Three significant digits, and never an exponent."""
    return f"{float(f'{value:.3g}'):,.10g}" if value >= 1e-4 else f"{value:.7f}"


def duration(seconds: float) -> str:
    return f"{figure(seconds)} s" if seconds >= 1 else f"{figure(seconds * 1e3)} ms"
