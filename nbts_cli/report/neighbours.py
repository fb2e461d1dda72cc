"""Neighbours' evidence beside that of unrelated pairs, in which the error rate can be seen.

It is worked out from the counts, each pair alone, and so checks the model's scores.
"""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nbts_cli.arrays import Bools, Floats, Ints
from nbts_cli.background.profiles import log_profiles
from nbts_cli.experiment.pair_classes import DISTANCES, PairClasses, find_same_transcripts
from nbts_cli.experiment.positions import Neighbourhoods
from nbts_cli.gene.pair_checks import LOW_COUNT
from nbts_cli.gene.setting import with_some_background
from nbts_cli.kernels.z_scale import as_z
from nbts_cli.report.overview import Overview
from nbts_cli.report.style import RED

_FEWEST, _UNRELATED, _AT_ONCE = 15, 20_000, 4000  # pairs
_EDGES = np.linspace(-8, 8, 33)


@dataclass(frozen=True)
class DistanceClass:
    name: str
    z: Floats
    is_called: Bools
    unrelated: Floats  # the z of the same genes and lncRNAs, paired at random

    def cutoffs(self) -> list[float]:
        """For each sign that has calls, the z that as many neighbours reach as were called."""
        return [
            sign * float(np.sort(sign * self.z)[-calls])
            for sign in (-1, 1)
            if (calls := np.count_nonzero(self.is_called & (sign * self.z > 0)))
        ]

    def expected_by_chance(self) -> float:
        """Among the neighbours that reach the cut-offs."""
        shares = (np.mean(self.unrelated * cutoff >= cutoff**2) for cutoff in self.cutoffs())
        return float(len(self.z) * sum(shares))


def distance_classes(overview: Overview) -> list[DistanceClass]:
    """Without faint pairs, whose z has other tails, or any that may share reads or a transcript."""
    genes = [gene for gene in overview.genes if gene.estimates and gene.locus]
    if not (spacing := overview.manifest["gene_spacing"]) or not genes:
        return []
    loci, ids = overview.profiles.loci, overview.profiles.ids
    limits = spacing * np.array([0, *DISTANCES])
    places, around = [gene.locus for gene in genes], Neighbourhoods(loci)
    rows, columns, gaps = around.pairs(places, limits[-1])
    same = find_same_transcripts(places, loci, around, spacing)
    near, steps = rows * len(loci) + columns, np.searchsorted(limits, gaps)
    called = [i * len(loci) + pair.lncrna for i, gene in enumerate(genes) for pair in gene.pairs()]
    is_separate = np.array(
        [
            j not in genes[i].shares_reads and genes[i].gene != ids[j] and j not in same.get(i, ())
            for i, j in zip(rows.tolist(), columns.tolist(), strict=True)
        ],
        bool,
    )
    counts = np.array([gene.counts for gene in genes], float)
    means = (counts / overview.profiles.size_factors).mean(axis=1)
    is_separate &= np.minimum(means[rows], overview.profiles.mean_counts[columns]) >= LOW_COUNT
    evidence = _Evidence(overview, counts)
    rng, found = np.random.default_rng(0), []
    for step, name in enumerate(PairClasses(spacing).position_names[1:]):
        if len(in_class := np.flatnonzero(is_separate & (steps == step))) >= _FEWEST:
            i, j = (
                rng.choice(side[in_class], _UNRELATED + len(in_class)) for side in (rows, columns)
            )
            if (is_far := ~np.isin(i * len(loci) + j, near)).any():
                z, unrelated = (
                    evidence.z(rows[in_class], columns[in_class]),
                    evidence.z(i[is_far], j[is_far]),
                )
                found.append(DistanceClass(name, z, np.isin(near[in_class], called), unrelated))
    return found


class _Evidence:
    def __init__(self, overview: Overview, counts: Floats) -> None:
        setting = with_some_background(overview.setting)
        assert setting.background
        self._background, self._forms, design = (
            setting.background,
            setting.real_forms,
            setting.design,
        )
        self._genes = self._background.rotated(log_profiles(design, counts))
        self._levels = self._background.noise_levels_of(self._genes)

    def z(self, rows: Ints, columns: Ints) -> Floats:
        """In the form of the lncRNA that gives more."""
        blocks = [slice(first, first + _AT_ONCE) for first in range(0, len(rows), _AT_ONCE)]
        forms = np.hstack([self._correlations(rows[block], columns[block]) for block in blocks])
        return as_z(np.choose(np.abs(forms).argmax(axis=0), forms), self._background.free)

    def _correlations(self, rows: Ints, columns: Ints) -> Floats:
        weights = self._background.precisions[self._levels[rows]]
        x, y = self._forms[:, columns], self._genes[rows]
        squares = (weights * x * x).sum(axis=-1) * (weights * y * y).sum(axis=-1)
        return (weights * x * y).sum(axis=-1) / np.sqrt(squares + 1e-300)


def neighbours(classes: list[DistanceClass]) -> Figure:
    figure = Figure(figsize=(11.5, 3.2))
    panels = figure.subplots(1, len(classes), squeeze=False)[0]
    for axes, distance_class in zip(panels, classes, strict=True):
        _draw(axes, distance_class)
    panels[0].set_ylabel("Pairs")
    keys = {
        label: handle
        for axes in panels
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=4)
    return figure


def _draw(axes: Axes, distance_class: DistanceClass) -> None:
    every, called, unrelated = (
        np.histogram(z.clip(-8, 8), _EDGES)[0]
        for z in (
            distance_class.z,
            distance_class.z[distance_class.is_called],
            distance_class.unrelated,
        )
    )
    axes.stairs(every, _EDGES, fill=True, color="#c5ccd2", label="neighbours")
    axes.stairs(called, _EDGES, fill=True, color=RED, label="of those, called")
    chance = unrelated * len(distance_class.z) / len(distance_class.unrelated)
    axes.stairs(chance, _EDGES, color="black", label="as many unrelated pairs")
    for cutoff in distance_class.cutoffs():
        axes.axvline(np.clip(cutoff, -8, 8), color="black", linestyle=":", label="cut-off")
    calls = int(distance_class.is_called.sum())
    by_chance = (
        "\n"
        + f"chance puts {distance_class.expected_by_chance():,.0f} past the cut-off" * bool(calls)
    )
    axes.set_title(
        f"{distance_class.name}: {calls:,} of {len(distance_class.z):,} called{by_chance}",
        fontsize=9,
    )
    axes.set_yscale("symlog", linthresh=1, linscale=0.4)
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.set(
        xlabel="Evidence (z)", xlim=(-8.3, 8.3), ylim=(0, 1.5 * max(every.max(), chance.max()))
    )
