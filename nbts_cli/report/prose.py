"""The report's sentences: how far to trust the result, and the methods paragraph."""

from nbts_cli.errors import counted
from nbts_cli.results.manifest import Manifest, options_of, settings_of
from nbts_cli.results.summary import decoys_contradict

CITATION = (
    "Gomtsyan M (2023). Variable selection in a specific regression time series of counts. "
    "arXiv:2307.00929."
)
_SELECTORS = {
    "ss_cv": "stability selection ({subsamples:,} subsamples, lasso penalty by cross-validation)",
    "ss_min": "stability selection ({subsamples:,} subsamples, smallest penalty of the lasso path)",
    "lasso_cv": "a cross-validated negative binomial lasso without the serial terms",
    "bayes": "their posterior inclusion probabilities under a spike-and-slab prior",
}
_SIZE_FACTORS = {
    "median-ratio": "Log size factors, estimated by the median of ratios, were the offset.",
    "total": "Log size factors, proportional to total counts, were the offset.",
    "none": "No size factors were applied.",
    "auto": "Supplied size factors were the offset, on the log scale.",
}


def trust(manifest: Manifest) -> list[tuple[str, bool]]:
    """Statements, each with whether it is a warning."""
    totals, options, shard = manifest["totals"], options_of(manifest), manifest["shard"]
    statements = []
    if shard["count"] > 1:
        statements.append((f"This is only shard {shard['number']} of {shard['count']}.", True))
    if not totals["pairs"]:
        text = (
            "No lncRNA passed the cut-off. That does not show that there is no regulation: "
            f"{totals['samples']} samples may be too few. nbts calibrate measures the power."
        )
        return [*statements, (text, False)]
    if totals["estimated_fdr"] is not None:
        text = f"If the model holds, up to about {totals['estimated_fdr']:.0%} of them are false."
        statements.append((text, False))
    else:
        text = (
            f"The scores of {options.method} are not probabilities, and state no error rate. "
            "With few samples a third or more of such pairs can be false; --fdr 0.1 states a rate."
        )
        statements.append((text, totals["lncrnas"] > totals["samples"]))
    if decoys := totals["decoys"]:
        text = (
            f"Surrogate lncRNAs, with no link to the genes, gave {decoys['decoy_calls']:,.1f} "
            f"pairs per set: an empirical false discovery rate of {decoys['empirical_fdr']:.0%}."
        )
        bad = decoys_contradict(manifest)
        statements.append((text + " That is too high to trust these pairs." * bad, bad))
    else:
        text = "No decoy check was run. --decoys 3 tests whether unrelated profiles score as well."
        statements.append((text, False))
    if "time" not in map(str.casefold, options.adjust):
        text = "Time was not adjusted for, so a shared response to the stimulus can make a pair."
        statements.append((text, False))
    return [*statements, ("A pair is an association to test, not proof of regulation.", False)]


def methods(manifest: Manifest) -> str:
    totals, options, samples = manifest["totals"], options_of(manifest), manifest["samples"]
    settings = settings_of(manifest)
    selector = _SELECTORS[str(options.method)].format(subsamples=options.subsamples)
    kept = [*options.adjust, *["the gene's own previous value"] * options.own_past]
    if options.fdr is None:
        rule = f"a score of at least {options.threshold:g}"
    else:
        rule = f"a q-value of at most {options.fdr:g} and a probability above one half"
    sentences: list[object] = [
        f"Counts of {counted(totals['fitted'], 'gene')} in {len(samples['names'])} samples "
        f"({len(set(samples['series']))} series) were modelled with nbts {manifest['version']} as "
        f"sparse negative binomial GLARMA processes (Gomtsyan, 2023) of moving-average order "
        f"{options.order} with {options.residuals} residuals.",
        _SIZE_FACTORS[settings.normalize],
        f"The covariates were {counted(totals['lncrnas'], 'lncRNA')}, "
        + ("transformed as log(1 + x)" if settings.transform == "log" else "untransformed")
        + (f" and lagged by {counted(options.lag, 'sample')}." if options.lag else "."),
        settings.min_gene_mean and f"Genes needed a mean of {settings.min_gene_mean:g}.",
        settings.min_lncrna_mean and f"lncRNAs needed a mean of {settings.min_lncrna_mean:g}.",
        settings.cis_window is not None
        and f"Each gene's candidates lay within {settings.cis_window:,} bp of it.",
        "candidates" in manifest["inputs"] and "Candidate pairs were limited to a supplied list.",
        kept and f"Every model included {' and '.join(kept)}, unpenalised.",
        f"lncRNAs were scored by {selector} in at most "
        f"{counted(options.iterations, 'iteration')} (seed {options.seed}).",
        f"Pairs with {rule} were kept, and their coefficients and the dispersion re-estimated by "
        "a negative binomial GLM.",
        options.decoys
        and f"The selection was repeated on {counted(options.decoys, 'set')} of surrogate "
        "lncRNAs to estimate an empirical false discovery rate.",
    ]
    return " ".join(str(sentence) for sentence in sentences if sentence)
