"""What the benchmarks' command lines share. It imports nothing that reads a thread limit."""

import argparse
from pathlib import Path


def add_data_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data",
        nargs="?",
        type=Path,
        default=Path("..", "shared", "data"),
        help="the folder that holds eegmat/ (default: %(default)s)",
    )
