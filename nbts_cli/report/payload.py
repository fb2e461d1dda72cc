"""The data that the page's tables and gene view need, within a size that can be mailed."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from nbts_cli.errors import counted
from nbts_cli.gene.record import EXPLANATIONS, OK, GeneRecord
from nbts_cli.report.overview import Overview
from nbts_cli.results.manifest import options_of

# Bytes for each part. With the figures, the page stays under 15 MB.
BUDGETS = {
    "genes": 2_800_000,
    "lncrnas": 900_000,
    "pairs": 3_000_000,
    "groups": 500_000,
    "curves": 5_500_000,
}


def page_data(overview: Overview) -> tuple[dict[str, Any], list[str]]:
    """The data, and a sentence for each kind that did not fit. The best-scoring come first."""
    profiles, with_q = overview.profiles, options_of(overview.manifest).method == "bayes"
    ranked = sorted(overview.genes, key=_rank)
    genes = _within(BUDGETS["genes"], map(_gene_entry, ranked))
    shown = ranked[: len(genes)]
    wanted = dict.fromkeys(j for gene in shown if gene.search for j in gene.search.lncrnas)
    wanted.update(dict.fromkeys(j for gene in shown for group in _groups(gene) for j in group[0]))
    lncrnas = _within(BUDGETS["lncrnas"], ([profiles.ids[j], profiles.names[j]] for j in wanted))
    number = {j: index for index, j in enumerate(list(wanted)[: len(lncrnas)])}
    all_pairs = [
        [
            index,
            number[j],
            _short(beta),
            score,
            _short(overview.rates.q_value(score)) if with_q else None,
        ]
        for index, gene in enumerate(shown)
        for j, beta, score, *_ in gene.pairs()
        if j in number
    ]
    pairs = _within(BUDGETS["pairs"], sorted(all_pairs, key=lambda pair: -(pair[3] or 0)))
    all_groups = (
        [index, [number[j] for j in members], _short(joint), _short(correlation)]
        for index, gene in enumerate(shown)
        for members, joint, correlation in _groups(gene)
        if number.keys() >= set(members)
    )
    groups = _within(BUDGETS["groups"], all_groups)
    curves = _within(BUDGETS["curves"], _curves(overview, shown, number))
    totals = overview.manifest["totals"]
    left_out = [
        f"{counted(missing, noun)} {where}"
        for missing, noun, where in (
            (len(ranked) - len(genes), "gene", "altogether"),
            (totals["pairs"] - len(pairs), "pair", "with the lowest scores"),
            (totals["groups"] - len(groups), "group", "of interchangeable lncRNAs"),
            (len(genes) - len(curves), "plot", "of the genes with the lowest scores"),
        )
        if missing
    ]
    data = {
        "samples": {
            key: getattr(profiles.samples, key) for key in ("names", "series", "times", "time_unit")
        },
        "sizeFactors": profiles.size_factors.tolist(),
        "modelled": overview.manifest["modelled_samples"],
        "lag": options_of(overview.manifest).lag,
        "withQ": with_q,
        "explanations": EXPLANATIONS,
        "genes": genes,
        "lncrnas": lncrnas,
        "pairs": pairs,
        "groups": groups,
        "curves": [entry[:2] for entry in curves],
        "profiles": {j: values for entry in curves for j, values in entry[2].items()},
    }
    return data, left_out


def script_json(data: object) -> str:
    """JSON in which nothing can end the script element or open a comment."""
    return json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")


def _rank(gene: GeneRecord) -> tuple[float, bool, bool]:
    best = max((score for _, _, score, *_ in gene.pairs()), default=0.0)
    return -best, not _groups(gene), gene.status == OK and not gene.flags


def _groups(gene: GeneRecord) -> list[tuple[list[int], float, float]]:
    return gene.search.groups if gene.search else []


def _gene_entry(gene: GeneRecord) -> list[Any]:
    entry: list[Any] = [gene.gene, gene.name, gene.status, gene.flags]
    if model := gene.estimates:
        entry += [
            _short(model.alpha),
            list(map(_short, model.gamma)),
            round(model.deviance_explained, 2),
        ]
    return entry


def _curves(
    overview: Overview, genes: list[GeneRecord], number: dict[int, int]
) -> Iterator[list[Any]]:
    """Each gene's counts and fit, with those of its lncRNAs' profiles that are new."""
    seen: set[int] = set()
    for gene in genes:
        needed = {j for j, _, _, *_ in gene.pairs()}.union(*(group[0] for group in _groups(gene)))
        new = sorted(j for j in needed - seen if j in number)
        seen.update(new)
        profiles = {
            number[j]: [_short(v, 4) for v in overview.profiles.values[j].tolist()] for j in new
        }
        yield [
            gene.counts,
            list(map(_short, gene.estimates.fitted)) if gene.estimates else None,
            profiles,
        ]


def _within(budget: int, entries: Iterable[list[Any]]) -> list[list[Any]]:
    kept = []
    for entry in entries:
        budget -= len(script_json(entry)) + 1
        if budget < 0:
            break
        kept.append(entry)
    return kept


def _short(value: float, digits: int = 3) -> float:
    rounded = float(f"{value:.{digits}g}")
    return int(rounded) if rounded.is_integer() else rounded
