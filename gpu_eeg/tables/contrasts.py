"""Set one analysis's subjects out for each test that a design asks for, and make the tests."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import UsageError
from gpu_eeg.phrases import abbreviate, join_words
from gpu_eeg.results.averages import Floats, mean, subject_means
from gpu_eeg.results.row_reader import StoredAnalysis
from gpu_eeg.tables.comparison_design import ComparisonDesign, Observation, choose_values, columns
from gpu_eeg.tables.question import Question
from gpu_eeg.tables.statistics import linear_models
from gpu_eeg.tables.statistics.linear_models import Model
from gpu_eeg.tables.statistics.predictors import encode
from gpu_eeg.tables.statistics.two_samples import TESTS, contrast


class Contrast(NamedTuple):
    """The same test in each channel."""

    labels: dict[str, str]
    a: Floats
    b: Floats
    """Both are (channel, subject), with NaN for a subject who is not on that side."""
    model: Model

    def test(self, channel: int, question: Question) -> dict[str, Any]:
        model, alpha = self.model, question.alpha
        a, b, is_paired = self.a[channel], self.b[channel], model.tested is None
        is_adjusted, is_rank = bool(model.covariates.shape[-1]), question.test == "rank"
        if question.against:
            name = f"{'partial ' if is_adjusted else ''}{'Spearman' if is_rank else 'Pearson'}"
            return linear_models.correlation(model, channel, is_rank, alpha) | {"test": name}
        if is_adjusted:
            found = linear_models.adjusted_difference(model, channel, a, b, alpha)
            return found | {"test": "adjusted paired t" if is_paired else "ANCOVA"}
        found = contrast(a, b, is_paired, question.test, alpha)
        return found | {"test": TESTS[question.test, is_paired]}


@dataclass(frozen=True)
class Subjects:
    """The units of the tests, and what the metadata says of each at each level."""

    design: ComparisonDesign
    levels: Sequence[str]
    units: list[str]
    is_present: NDArray[np.bool_]
    """(level, unit)."""
    covariates: Floats
    """(level, unit, column)."""
    number: Floats | None
    """(level, unit): that of --against."""
    groups: list[str]
    """Each unit's value of --between."""

    @classmethod
    def of(
        cls,
        stored: StoredAnalysis,
        observations: Sequence[Observation],
        design: ComparisonDesign,
        levels: Sequence[str],
    ) -> "Subjects":
        known, units = columns(stored), sorted({one.unit for one in observations})
        places = np.searchsorted(units, [one.unit for one in observations])
        cells = (
            np.array([levels.index(one.level) for one in observations], int) * len(units) + places
        )

        def by_cell(values: Floats) -> Floats:
            found = np.full((len(levels) * len(units), values.shape[1]), np.nan)
            filled, found[filled] = subject_means(values, cells)
            return found.reshape(len(levels), len(units), values.shape[1])

        def column(key: str) -> Floats:
            texts = [known[key][one.row] for one in observations]
            return by_cell(encode(key, texts, must_be_numbers=key == design.against))

        is_present = by_cell(np.ones((len(cells), 1))) == 1
        covariates = [np.empty((*is_present.shape[:2], 0)), *map(column, design.covariates)]
        number = column(design.against)[..., 0] if design.against else None
        groups = _groups(known[design.between], observations, design) if design.between else {}
        own = [groups.get(unit, "") for unit in units]
        subjects = cls(
            design, levels, units, is_present[..., 0], np.concatenate(covariates, 2), number, own
        )
        subjects._check_covariates()
        return subjects

    def contrasts(self, values: Floats, controls: Floats | None = None) -> Iterator[Contrast]:
        """`values` is (level, channel, unit). `controls` has a further axis, of more covariates."""
        covariates = np.repeat(self.covariates[:, None], values.shape[1], axis=1)
        if controls is not None:
            covariates = np.concatenate([covariates, controls], axis=-1)
        never = np.zeros(covariates.shape[-1], bool)
        if self.number is not None and not self.design.by:
            model = Model(values[0], self.number[0], covariates[0], never)
            yield Contrast({"level_a": "", "level_b": ""}, values[0], values[0], model)
        for first, second in itertools.combinations(range(len(self.levels)), 2):
            labels = {"level_a": self.levels[first], "level_b": self.levels[second]}
            pair = [first, second]
            if self.design.paired:
                yield from self._paired(labels, pair, values, covariates)
                continue
            side = np.select(list(self.is_present[pair]), [0.0, 1.0], np.nan)
            model = Model(np.fmax(*values[pair]), side, np.fmax(*covariates[pair]), never)
            yield Contrast(labels, values[first], values[second], model)

    def _paired(
        self, labels: dict[str, str], pair: list[int], values: Floats, covariates: Floats
    ) -> Iterator[Contrast]:
        """The change is the outcome. A covariate that changes too enters as its own change."""
        (a, b), (before, after) = values[pair], covariates[pair]
        changes = (np.abs(after - before) > 1e-9 * np.abs(before)).any(axis=(0, 1))
        model = Model(b - a, None, np.where(changes, after - before, before), ~changes)
        if self.number is not None:
            yield Contrast(labels, a, b, model._replace(tested=mean(self.number[pair], 0)))
        elif not self.design.between:
            yield Contrast(labels, a, b, model)
        groups = np.array(self.groups)
        names = choose_values(self.groups, self.design.between) if self.design.between else []
        for first, second in itertools.combinations(names, 2):
            side = np.select([groups == first, groups == second], [0.0, 1.0], np.nan)
            a, b = (np.where(side == k, model.outcome, np.nan) for k in (0, 1))
            yield Contrast(
                labels | {"group_a": first, "group_b": second}, a, b, model._replace(tested=side)
            )

    def _check_covariates(self) -> None:
        """Refuse a model that no channel could fit, even with a value for every subject."""
        if not (names := self.design.covariates):
            return
        complete = np.where(self.is_present, 0.0, np.nan)[:, None]
        matrices = [one.model.matrix(0)[1] for one in self.contrasts(complete)]
        count, width = max(matrix.shape for matrix in matrices)
        if count < width + 2:
            raise UsageError(
                f"Adjusting for {join_words(names)} takes {width} terms, and so at least "
                f"{width + 2} subjects; there are {count}. Use fewer covariates. One of text takes "
                "a term for each of its values."
            )
        if all(np.linalg.matrix_rank(matrix) < matrix.shape[1] for matrix in matrices):
            tested = self.design.between or self.design.against or self.design.by
            raise UsageError(
                f"{join_words([tested, *names])} are collinear: one follows from the others, so "
                "their effects cannot be told apart. Leave that covariate out."
            )


def _groups(
    values: Sequence[str], observations: Sequence[Observation], design: ComparisonDesign
) -> dict[str, str]:
    groups = {one.unit: values[one.row] for one in observations}
    if mixed := sorted({one.unit for one in observations if values[one.row] != groups[one.unit]}):
        raise UsageError(
            f"--between takes metadata that is the same in all of a {design.paired}'s recordings, "
            f"and {design.between} differs within {abbreviate(mixed)}."
        )
    return groups
