"""What a run found and how far to trust it, in sentences."""

from nbts_cli.errors import counted, quoted, some_of
from nbts_cli.gene.record import OK
from nbts_cli.results.manifest import BACKGROUND_MODEL, Manifest, options_of, settings_of
from nbts_cli.results.totals import HUB_TARGETS


def unflagged(manifest: Manifest) -> int:
    return manifest["totals"]["pairs"] - manifest["totals"]["pair_flags"].get("any", 0)


def has_rivals(manifest: Manifest) -> bool:
    """Whether the pairs were weighed against other genes."""
    priors = manifest.get("priors")
    return (
        bool(priors and (priors.get("rivals") or priors.get("has_modules")))
        and options_of(manifest).weighs_classes
    )


def findings(manifest: Manifest) -> str:
    totals = manifest["totals"]
    fitted = f"{totals['fitted']:,} of {counted(totals['genes'], 'gene')} fitted"
    if not totals["pairs"]:
        return f"{fitted}; no pair selected among {counted(totals['lncrnas'], 'lncRNA')}"
    return (
        f"{counted(unflagged(manifest), 'unflagged pair')}. "
        f"{fitted}; {counted(totals['pairs'], 'pair')} selected, linking "
        f"{counted(totals['genes_with_pairs'], 'gene')} to {totals['lncrnas_selected']:,} of "
        f"{counted(totals['lncrnas'], 'lncRNA')}"
    )


def decoys_contradict(manifest: Manifest) -> bool:
    """Whether decoys are called far more often than the stated error rate allows."""
    decoys = manifest["totals"]["decoys"]
    if not decoys or decoys["empirical_fdr"] is None:
        return False
    nominal = options_of(manifest).fdr or decoys["nominal_fdr"] or 0.1
    return bool(decoys["empirical_fdr"] > max(2 * nominal, nominal + 0.1))


def enrichments(manifest: Manifest) -> list[str]:
    if not (priors := manifest.get("priors")):
        return []
    sources = {"position": priors["by_position"], "--prior": priors["by_evidence"]}
    return [
        f"enrichment by {source}, for positive / negative effects: "
        + "; ".join(
            f"{quoted(kind['name'])} {kind['positive']:,.9g}× / {kind['negative']:,.9g}× "
            f"({counted(kind['pairs'], 'pair')})"
            for kind in kinds
            if kind["pairs"]
        )
        for source, kinds in sources.items()
        if any(kind["pairs"] for kind in kinds)
    ]


def remarks(manifest: Manifest) -> list[str]:
    kinds = _explained_by_peers, _hubs, _why_so_few, _within_background
    return [text for remark in kinds if (text := remark(manifest))]


def _explained_by_peers(manifest: Manifest) -> str:
    if not (pairs := manifest["totals"].get("explained_by_peers")):
        return ""
    return (
        f"in {counted(pairs, 'pair')}, other genes explain the gene as well as the lncRNA does "
        "(see explained_by), so the call leans on the pair's prior"
    )


def _hubs(manifest: Manifest) -> str:
    hubs, options = manifest["totals"].get("hubs"), options_of(manifest)
    if not hubs or options.background != "learn":
        return ""
    guard = (
        "testing against other genes removes most such pairs, but not all"
        if has_rivals(manifest)
        else "this run did not test for that"
    )
    return (
        f"{counted(sum(hubs.values()), 'pair')} belong to lncRNAs with {HUB_TARGETS} or more "
        f"targets ({some_of(hubs)}). Something that moves only a few genes, such as a tissue's "
        f"share of the samples, escapes the background and looks the same; {guard}"
    )


def _why_so_few(manifest: Manifest) -> str:
    """Empty unless a background has left the list short."""
    totals, options = manifest["totals"], options_of(manifest)
    if options.background != "learn" or totals["pairs"] >= max(10, totals["fitted"] / 50):
        return ""
    best = f" (the best score is {totals['best_score']:g})" if not totals["pairs"] else ""
    is_limited = "candidates" in manifest["inputs"] or settings_of(manifest).cis_window is not None
    remedies = [
        *["fewer candidates (--candidates, --min-lncrna-mean)"] * (not is_limited),
        *["positions in --annotation"] * (not manifest["position_prior"] and not is_limited),
        *["outside evidence (--prior)"] * ("prior" not in manifest["inputs"]),
        "more samples",
    ]
    return (
        f"the list is {'short' if totals['pairs'] else 'empty'}{best} because only a lncRNA's own "
        f"departures from what all genes share count as evidence, and {totals['samples']} samples "
        f"show few. What would help: {'; '.join(remedies)}. nbts calibrate measures the power"
    )


def _within_background(manifest: Manifest) -> str:
    within = manifest["totals"]["within_background"]
    if not within or not within["lncrnas"]:
        return ""
    selected = f"; of those selected, {some_of(within['selected'])}" if within["selected"] else ""
    return (
        f"mostly within the background, so that the data cannot tell a regulator of many genes "
        f"from a follower: {counted(within['lncrnas'], 'lncRNA')}, above all "
        f"{some_of(within['most'])}{selected}"
    )


def _tally(genes_by_word: dict[str, int]) -> str:
    return ", ".join(f"{genes:,} {word}" for word, genes in genes_by_word.items())


def closing_lines(manifest: Manifest, has_folder: bool) -> list[str]:
    totals, options = manifest["totals"], options_of(manifest)
    lines = [findings(manifest)]
    if left_out := {status: n for status, n in totals["status"].items() if status != OK}:
        lines.append(f"not fitted: {_tally(left_out)}")
    if totals["flags"]:
        lines.append(f"flagged: {_tally(totals['flags'])}")
    if flagged := {
        flag: n for flag, n in totals["pair_flags"].items() if flag not in ("any", "shared_reads")
    }:
        lines.append(f"flagged pairs: {_tally(flagged)}")
    if shared := totals["pair_flags"].get("shared_reads"):
        lines.append(
            f"{counted(shared, 'pair')} look like the same reads counted twice (shared_reads), "
            f"which leaves {totals['pairs'] - shared:,} others"
        )
    lines += enrichments(manifest)
    if totals["groups"]:
        where = "see the groups table" if has_folder else "--out lists them"
        lines.append(f"{counted(totals['groups'], 'group')} of interchangeable lncRNAs: {where}")
    if totals["estimated_fdr"] is not None:
        lines.append(
            f"false discovery rate under the model: {totals['estimated_fdr']:.3f} "
            f"at scores from {totals['cutoff']:g}"
        )
    if (decoys := totals["decoys"]) and decoys["calls"]:
        lines.append(
            f"decoys: {decoys['decoy_calls']:,.1f} calls per set against {decoys['calls']:,} real "
            f"ones, an empirical false discovery rate of {decoys['empirical_fdr']:.2f}"
        )
    if decoys_contradict(manifest):
        lines.append(
            "warning: decoys are called far too often for these pairs to be trusted; "
            + (
                "try --fdr 0.1, or fewer --candidates"
                if options.background == "learn"
                else "try --background learn on the whole table, or --adjust time"
            )
        )
    if options.method == "ss_cv" and has_rivals(manifest):
        lines += ["this method states no error rate; --fdr 0.1 does"] * bool(totals["pairs"])
    elif options.method != "bayes" and totals["lncrnas"] > totals["samples"]:
        lines.append("with more lncRNAs than samples many calls are false; --fdr 0.1 states a rate")
    lines += remarks(manifest)
    is_whole = manifest["model"] == BACKGROUND_MODEL  # every shard then scores the whole table
    if manifest["shard"]["count"] > 1 and (
        (options.method == "bayes" and not is_whole) or options.decoys
    ):
        lines.append("error rates are this shard's own until nbts merge")
    return lines
