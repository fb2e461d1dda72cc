"""Covariates so alike that the data cannot say which of them matters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nbts_cli.arrays import Bools, Floats, Ints
from nbts_cli.stages.model.gene import GeneData
from nbts_cli.stages.selection.problem import (
    Selection,
    orthonormal_basis,
    residual_columns,
    unit_columns,
)

MIN_CORRELATION = 0.8
COVERAGE = 0.95
_MIN_LEAD_SCORE = 0.05
_MIN_MEMBER_SCORE = 0.02
_TWIN_CORRELATION = 0.99
# A substitute is drawn when the others are not. A second regulator is drawn with them.
_MIN_SHARE_ALONE = 0.7


@dataclass(frozen=True)
class Group:
    members: list[int]
    joint_score: float  # how often any member is drawn
    min_correlation: float


class Lookalikes:
    """Most genes have no scores that could make a group, so nothing is computed until needed."""

    def __init__(self, data: GeneData, selection: Selection) -> None:
        self._data, self._selection = data, selection
        self._drawn_in: dict[int, Ints] = {}
        leads = np.flatnonzero(selection.scores >= _MIN_LEAD_SCORE)
        self._leads = leads[np.argsort(-selection.scores[leads], kind="stable")]

    @cached_property
    def _columns(self) -> Floats:
        data = self._data
        if data.fixed.shape[1] == 1:
            return data.covariates
        return unit_columns(residual_columns(orthonormal_basis(data.fixed), data.covariates))

    @cached_property
    def _likeness(self) -> Floats:
        return np.abs(self._columns[:, self._leads].T @ self._columns) / len(self._columns)

    @cached_property
    def _twins(self) -> np.ndarray:
        """They differ by less than half a sample's worth of information."""
        return self._likeness >= max(_TWIN_CORRELATION, np.sqrt(1 - 0.5 / len(self._columns)))

    def shared_scores(self) -> Floats:
        """Scores split evenly among twins, of which a lasso would favour one by chance."""
        scores = self._selection.scores.copy()
        free = np.ones(len(scores), bool)
        for row in np.flatnonzero(self._twins.sum(axis=1) > 1):
            members = np.flatnonzero(self._twins[row] & free)
            if free[self._leads[row]] and len(members) > 1:
                scores[members] = self._joint(members.tolist()) / len(members)
                free[members] = False
        return scores

    def groups(self, min_joint: float) -> list[Group]:
        scores = self._selection.scores
        if not len(self._leads) or scores.sum() < min_joint:
            return []
        free = np.ones(len(scores), bool)
        plausible = (self._likeness >= MIN_CORRELATION) & (
            scores >= _MIN_MEMBER_SCORE
        ) | self._twins
        promising = (plausible.sum(axis=1) > 1) & (plausible @ scores >= min_joint)
        found = []
        for row in np.flatnonzero(promising):
            free[self._leads[:row]] = False  # a stronger lead that needed no partner stays alone
            if free[self._leads[row]]:
                members = self._grow(self._twins[row] & free, plausible[row] & free, min_joint)
                if len(members) > 1 and (joint := self._joint(members)) >= min_joint:
                    found.append(Group(members, joint, self._min_correlation(members)))
                    free[members] = False
        return found

    def _grow(self, twins: Bools, plausible: Bools, min_joint: float) -> list[int]:
        """Gives up once the remaining candidates cannot lift the group to `min_joint`."""
        scores, members = self._selection.scores, np.flatnonzero(twins).tolist()
        others = np.flatnonzero(plausible & ~twins)
        others = others[np.argsort(-scores[others], kind="stable")]
        joint = self._joint(members)
        if self._min_correlation(members) < MIN_CORRELATION:
            return members
        others = self._alike(others, members)
        while len(others) and joint < COVERAGE and joint + scores[others].sum() >= min_joint - 1e-9:
            other, others = int(others[0]), others[1:]
            larger_joint = self._joint([*members, other])
            if larger_joint - joint >= _MIN_SHARE_ALONE * scores[other]:
                members, joint = [*members, other], larger_joint
                others = self._alike(others, [other])
        return members

    def _alike(self, candidates: Ints, members: list[int]) -> Ints:
        products = np.abs(self._columns[:, members].T @ self._columns[:, candidates])
        return candidates[products.min(axis=0) / len(self._columns) >= MIN_CORRELATION]

    def _joint(self, members: list[int]) -> float:
        """The members' summed scores, less the draws that count more than one of them."""
        scores, chances = self._selection.scores[members], self._selection.chances
        drawn = np.concatenate([self._draws_with(member) for member in members])
        counts = np.bincount(drawn, minlength=len(self._selection.draws))
        if chances is None:
            surplus = (len(drawn) - int(np.count_nonzero(counts))) / len(counts)
        else:
            surplus = float(np.maximum(counts - 1, 0) @ chances)
        return float(min(max(scores.sum() - surplus, scores.max()), 1.0))

    def _draws_with(self, covariate: int) -> Ints:
        if covariate not in self._drawn_in:
            draws = self._selection.draws
            self._drawn_in[covariate] = np.flatnonzero(draws == covariate) // max(draws.shape[1], 1)
        return self._drawn_in[covariate]

    def _min_correlation(self, members: list[int]) -> float:
        columns = self._columns[:, members]
        return min(float(np.abs(columns.T @ columns).min() / len(columns)), 1.0)
