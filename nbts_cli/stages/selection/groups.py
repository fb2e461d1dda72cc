"""Covariates so alike that the data cannot say which of them matters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nbts_cli.arrays import Floats, Ints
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
                scores[members] = self._joint(members) / len(members)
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
                group = self._grow(self._twins[row] & free, plausible[row] & free)
                if len(group.members) > 1 and group.joint_score >= min_joint:
                    found.append(group)
                    free[group.members] = False
        return found

    def _grow(self, twins: np.ndarray, plausible: np.ndarray) -> Group:
        scores, members = self._selection.scores, np.flatnonzero(twins)
        others = np.flatnonzero(plausible & ~twins)
        joint = self._joint(members)
        for other in others[np.argsort(-scores[others], kind="stable")]:
            if joint >= COVERAGE:
                break
            larger = np.append(members, other)
            if self._min_correlation(larger) >= MIN_CORRELATION:
                larger_joint = self._joint(larger)
                if larger_joint - joint >= _MIN_SHARE_ALONE * scores[other]:
                    members, joint = larger, larger_joint
        return Group(members.tolist(), joint, self._min_correlation(members))

    def _joint(self, members: Ints) -> float:
        """The members' summed scores, less the draws that count more than one of them."""
        scores, draws = self._selection.scores, self._selection.draws
        is_member = np.zeros(len(scores) + 1, bool)  # the padding, -1, lands on the last entry
        is_member[members] = True
        extra, chances = np.maximum(is_member[draws].sum(axis=1) - 1, 0), self._selection.chances
        surplus = extra.mean() if chances is None else extra @ chances
        return float(np.clip(scores[members].sum() - surplus, scores[members].max(), 1.0))

    def _min_correlation(self, members: Ints) -> float:
        columns = self._columns[:, members]
        return min(float(np.abs(columns.T @ columns).min() / len(columns)), 1.0)
