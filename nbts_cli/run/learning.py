"""What a run in a background learns from the whole table, before any gene's record is made."""

from dataclasses import asdict, replace

from nbts_cli.experiment.assemble import Experiment
from nbts_cli.gene.setting import Setting
from nbts_cli.results.manifest import StoredPriors
from nbts_cli.run.progress import Progress
from nbts_cli.scan.genome import Genome
from nbts_cli.scan.inference import STEPS, infer, infer_decoys
from nbts_cli.scan.membership import Membership
from nbts_cli.scan.shortlist import Shortlist
from nbts_cli.scan.shortlists import enrichments, error_rates, shortlists

Shortlists = list[dict[int, Shortlist]]  # for the real lncRNAs, then for each set of decoys


def weigh_all_pairs(
    experiment: Experiment, setting: Setting, threads: int, progress: Progress
) -> tuple[Shortlists, StoredPriors]:
    assert setting.background
    options = setting.options
    with progress(STEPS + options.decoys, 0, "learning steps") as advance:
        genome = Genome.of(experiment, setting.background, setting.forms[0], threads)
        classes = Membership(genome, options.weighs_positions)
        posterior = infer(genome, classes, options.iterations, advance)
        rates, priors = error_rates(classes, posterior, options), posterior.priors
        found = [shortlists(genome, classes, posterior, rates, options, experiment.genes)]
        for lncrnas in setting.forms[1:]:
            decoys = replace(genome, lncrnas=lncrnas)
            found.append(
                shortlists(
                    decoys,
                    classes,
                    infer_decoys(decoys, classes, priors),
                    rates,
                    options,
                    experiment.genes,
                )
            )
            advance(1)
    assert priors.links
    by_position, by_evidence = (list(map(asdict, own)) for own in enrichments(classes, posterior))
    return found, {
        "by_position": by_position,  # type: ignore[typeddict-item]
        "by_evidence": by_evidence,  # type: ignore[typeddict-item]
        "genes": len(genome.rows),
        "rivals": len(genome.peers),
        "links_per_gene": float(f"{priors.links.share * len(genome.peers):.3g}"),
        "noise_degrees": priors.noise.degrees,
        "denoised": len(genome.lncrnas) > 1,
    }
