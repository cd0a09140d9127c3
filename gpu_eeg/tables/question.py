"""What `compare` is asked, and what it answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from gpu_eeg.analyses.catalogue import ANALYSES
from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.results.row_reader import Names
from gpu_eeg.tables.statistics.two_samples import CORRECTIONS, TESTS


@dataclass(frozen=True)
class Question:
    """The arguments of `compare`."""

    by: str | None = None
    paired: str | None = None
    levels: Names | None = None
    analyses: Names | None = None
    metrics: Names | None = None
    channels: Names | None = None
    where: Mapping[str, Any] | None = None
    test: str = "t"
    correction: str = "fdr"
    alpha: float = 0.05
    covariates: Names | None = None
    against: str | None = None
    between: str | None = None
    control: str | None = None
    regions: bool = False

    @property
    def control_variables(self) -> tuple[str, ...]:
        return ANALYSES[self.control].controls if self.control else ()

    def check(self) -> None:
        """Refuse what is wrong whatever the study holds."""
        if (self.test, True) not in TESTS:
            raise unknown_choice("test", self.test, ["t", "rank"])
        if self.correction not in CORRECTIONS:
            raise unknown_choice("correction", self.correction, CORRECTIONS)
        controls = [name for name, analysis in ANALYSES.items() if analysis.controls]
        if self.control not in (None, *controls):
            raise unknown_choice("control", self.control, controls)
        if not 1e-6 <= self.alpha <= 0.5:
            raise UsageError(f"alpha is from 1e-06 to 0.5, as in 0.05; got {self.alpha}.")
        if message := next((text for is_wrong, text in self._clashes() if is_wrong), None):
            raise UsageError(message)

    def _clashes(self) -> list[tuple[object, str]]:
        by, paired, against, is_rank = self.by, self.paired, self.against, self.test == "rank"
        return [
            (
                not (by or against),
                "Say what to test: --by KEY compares its levels, and --against KEY correlates "
                "with a number.",
            ),
            (
                against and (by or paired or self.levels) and not (by and paired),
                "--against takes the place of --by. To correlate a change with a number, give all "
                "three, as in --by condition --paired subject --against score.",
            ),
            (
                self.between and (against or not paired),
                "--between asks whether a change differs between groups. It needs --paired and no "
                "--against, as in --by condition --paired subject --between group.",
            ),
            (
                is_rank and (self.covariates or self.control) and not against,
                "A rank test cannot adjust for covariates. Leave out --test rank.",
            ),
            (
                self.correction == "cluster" and (is_rank or self.regions),
                "Clusters are formed from the t values of channels. With --test rank or --regions, "
                "use --correction fdr or holm.",
            ),
        ]


@dataclass
class Comparison:
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    notes: list[str] = field(default_factory=list)
    """What was left out, or averaged."""
    cautions: list[str] = field(default_factory=list)
    """What may make the result wrong."""
