"""Test the papers' claims on public recordings, and write the page of results."""

import argparse
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from string import Template

from validation import plan
from validation.bench import Bench, Finding
from validation.claims import CLAIMS, movement_files
from validation.known_effects import CHECKS

HERE = Path(__file__).parent
NEEDED = (
    "eegmat/Subject*_[12].edf",
    "eegmat*/Subject[1-9]?_[12].edf",
    "eegmmidb*/**/S*R02.edf",
    "sleep/night/*.edf",
    "sleep/wake_deep/*.edf",
)


def markdown(table: Sequence[Sequence[object]]) -> str:
    header, *rows = ("| " + " | ".join(map(str, row)) + " |" for row in table)
    return "\n".join([header, "|---" * len(table[0]) + "|", *rows])


def render(findings: Mapping[str, Finding]) -> str:
    verdicts = [verdict for finding in findings.values() for verdict in finding.verdicts]
    return Template((HERE / "page.md").read_text(encoding="utf-8")).substitute(
        {name: markdown(finding.table) for name, finding in findings.items()},
        verdicts=markdown([("claim", "subjects", "measured", "verdict", "adjusted"), *verdicts]),
        fewest=plan.FEWEST_SUBJECTS,
        alpha=plan.ALPHA,
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    parser.add_argument(
        "data", type=Path, help="the recordings, laid out as docs/explanation/validation.md says"
    )
    parser.add_argument("--out", type=Path, default=HERE.parent / "docs/explanation/validation.md")
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    data = arguments.data
    lacking = [pattern for pattern in NEEDED if not any(data.glob(pattern))]
    lacking += [] if movement_files(data) else ["a subject of eegmmidb with rest and movements"]
    if lacking:
        parser.error(
            f"{data} lacks {', '.join(lacking)}. See the end of docs/explanation/validation.md."
        )
    if not arguments.out.parent.is_dir():
        parser.error(f"there is no folder {arguments.out.parent} for --out")

    from distributed import Client

    findings = {}
    with (
        tempfile.TemporaryDirectory() as scratch,
        Client(
            n_workers=arguments.workers, threads_per_worker=1, dashboard_address="127.0.0.1:0"
        ) as client,
    ):
        for claim in (*CLAIMS, *CHECKS):
            findings[claim.__name__] = finding = claim(Bench(data, Path(scratch), client))
            for verdict in finding.verdicts:
                print(f"{verdict.claim} (n = {verdict.subjects}): {verdict.outcome}", flush=True)
    arguments.out.write_text(render(findings), encoding="utf-8")
    print(f"Page: {arguments.out}")


if __name__ == "__main__":
    main()
