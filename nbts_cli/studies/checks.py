"""Whether result folders can be combined."""

from itertools import combinations

from nbts_cli.errors import InputError, counted, quoted, some_of
from nbts_cli.results.manifest import options_of, settings_of
from nbts_cli.studies.matching import Matched
from nbts_cli.studies.study import Study

_FEWEST_MATCHED = 0.05  # of a study's genes
_TELLING_READS = 100  # with fewer, two samples can be equal by chance


def check_kinds(studies: list[Study]) -> None:
    for study in studies:
        if study.manifest["shard"]["count"] > 1:
            raise InputError(
                f"{study.path} is one shard of a run; join its shards with nbts merge first"
            )
    first = _meaning(studies[0])
    for study in studies[1:]:
        for option, value in _meaning(study).items():
            if value != first[option]:
                raise InputError(
                    f"β means different things in {studies[0].path} ({option} {first[option]}) and "
                    f"{study.path} ({option} {value}); run both with the same {option}"
                )


def _meaning(study: Study) -> dict[str, object]:
    options = options_of(study.manifest)
    return {
        "--lag": options.lag,
        "--own-past": "on" if options.own_past else "off",
        "--transform": settings_of(study.manifest).transform,
    }


def check_matches(studies: list[Study], genes: Matched, lncrnas: Matched) -> None:
    for noun, matched in (("gene", genes), ("lncRNA", lncrnas)):
        present = matched.slots >= 0
        for study, in_study in zip(studies, present.T, strict=True):
            shared = int((present[in_study].sum(axis=1) > 1).sum())
            if shared < max(_FEWEST_MATCHED * present.sum(axis=0).min(), 1):
                ours, theirs = (
                    [matched.labels[row].id for row in rows.nonzero()[0][:3]]
                    for rows in (in_study, ~in_study)
                )
                raise InputError(
                    f"only {shared:,} of the {counted(int(in_study.sum()), noun)} of {study.path}, "
                    f"such as {some_of(ours)}, match another study's, such as {some_of(theirs)}. "
                    "If they are of one species, give an --annotation with both kinds of ID"
                )
    for (i, first), (j, second) in combinations(enumerate(studies), 2):
        slots = genes.slots[(genes.slots[:, [i, j]] >= 0).all(axis=1)]
        columns = zip(first.counts[slots[:, i]].T, first.profiles.samples.names, strict=True)
        seen = {
            column.tobytes(): name for column, name in columns if column.sum() >= _TELLING_READS
        }
        for column, name in zip(
            second.counts[slots[:, j]].T, second.profiles.samples.names, strict=True
        ):
            if (same := seen.get(column.tobytes())) is not None:
                raise InputError(
                    f"sample {quoted(same)} of {first.path} has the same counts as "
                    f"{quoted(name)} of {second.path}, and would count twice. "
                    "Combine only independent studies"
                )
