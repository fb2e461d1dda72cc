"""Figures of what all genes share: the samples, the background and the learned enrichment."""

from itertools import cycle

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, PercentFormatter

from nbts_cli.arrays import Floats
from nbts_cli.report.overview import Overview
from nbts_cli.report.style import BLUE, GREY, RED, SERIES_COLOURS, labelled_axes, short_label
from nbts_cli.results.manifest import StoredEnrichment
from nbts_cli.results.totals import MOSTLY

MIN_GENES = 3
_MOST_GENES, _MOST_SERIES, _MOST_PATTERNS = 2000, 12, 15


def expressed_logs(overview: Overview) -> Floats:
    """The centred log counts of the best-expressed genes."""
    factors = overview.profiles.size_factors
    counts = overview.counts[np.argsort(-overview.counts.sum(axis=1), kind="stable")[:_MOST_GENES]]
    logs = np.log1p(counts[np.ptp(counts, axis=1) > 0] / factors)
    return logs - logs.mean(axis=1, keepdims=True)


def samples(overview: Overview) -> Figure:
    known = overview.profiles.samples
    _, lengths, patterns = np.linalg.svd(expressed_logs(overview), full_matrices=False)
    x, y = patterns[:2] * lengths[:2, None]
    shares = lengths**2 / (lengths**2).sum()
    figure, axes = labelled_axes(f"Component 1 ({shares[0]:.0%})", f"Component 2 ({shares[1]:.0%})")
    courses = known.courses()
    for (name, course), colour in zip(courses.items(), cycle(SERIES_COLOURS)):
        axes.plot(
            x[course],
            y[course],
            "o-",
            color=colour,
            ms=3,
            lw=0.9,
            label=f" {short_label(name, 14)}",
        )
        axes.plot(x[course[0]], y[course[0]], "o", mfc="none", color=colour, ms=8)
    for name in overview.manifest["suspect_samples"]:
        place = x[known.names.index(name)], y[known.names.index(name)]
        axes.plot(*place, "x", color="black", ms=9)
        axes.annotate(short_label(name), place, (5, 5), textcoords="offset points", fontsize=7)
    axes.set(xticks=[], yticks=[])
    if 1 < len(courses) <= _MOST_SERIES:
        figure.legend(loc="outside right upper", fontsize=7)
    return figure


def background(overview: Overview) -> Figure:
    setting = overview.setting
    assert setting.background and setting.background_shares is not None
    variances = setting.background.eigenvalues
    shares = (variances / variances.sum())[:_MOST_PATTERNS]
    figure = Figure(figsize=(4.6, 3.2))
    left, right = figure.subplots(1, 2)
    left.bar(np.arange(len(shares)) + 1, shares, color=BLUE)
    left.axhline(1 / len(variances), color=GREY, linestyle=":", label="if none shared")
    left.set(xlabel="Shared pattern", ylabel="Share of a gene's variance")
    left.yaxis.set_major_formatter(PercentFormatter(1, 0))
    left.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    left.legend(fontsize=7)
    right.hist(setting.background_shares, np.linspace(0, 1, 21).tolist(), color=BLUE, rwidth=0.9)
    right.axvline(MOSTLY, color=GREY, linestyle=":")
    right.set(xlabel="Share within it", ylabel="lncRNAs")
    right.xaxis.set_major_formatter(PercentFormatter(1, 0))
    return figure


def classes(overview: Overview) -> list[StoredEnrichment]:
    priors = overview.manifest.get("priors")
    return (
        [kind for kind in (*priors["by_position"], *priors["by_evidence"]) if kind["pairs"]]
        if priors
        else []
    )


def enrichment(overview: Overview) -> Figure:
    kinds = classes(overview)
    figure, axes = labelled_axes("Times likelier", "")
    rows = np.arange(len(kinds))
    axes.plot([kind["positive"] for kind in kinds], rows - 0.1, "o", color=RED, label="β > 0")
    axes.plot([kind["negative"] for kind in kinds], rows + 0.1, "s", color=BLUE, label="β < 0")
    axes.axvline(1, color=GREY, linestyle=":")
    axes.set_yticks(
        rows, [f"{short_label(k['name'])}\n{k['pairs']:,} pairs" for k in kinds], fontsize=7
    )
    axes.set(xscale="log", ylim=(len(kinds) - 0.5, -0.5))
    axes.set_xlim(0.07, max(10, 2 * axes.get_xlim()[1]))
    axes.xaxis.set_major_locator(LogLocator(numticks=5))
    axes.xaxis.set_major_formatter("{x:,.9g}")
    axes.minorticks_off()
    figure.legend(loc="outside upper right", ncols=2)
    return figure
