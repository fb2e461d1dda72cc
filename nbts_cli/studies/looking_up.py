"""The evidence for any pair of a finished run, called or not."""

from difflib import get_close_matches

import numpy as np

from nbts_cli.errors import InputError, quoted, some_of
from nbts_cli.experiment.candidates import looked_up, rows_by_label
from nbts_cli.gene.record import EXPLANATIONS
from nbts_cli.results.pair_rows import gene_label, lncrna_label, pair_cells
from nbts_cli.results.summary import silencer_in_words
from nbts_cli.results.tables import Row
from nbts_cli.results.totals import named_silencers
from nbts_cli.studies.study import INTERVAL, Study

COLUMNS = [
    *("gene", "lncrna", "beta", "beta_se", "score", "rank", "distance", "relation", "side"),
    *("gene_name", "lncrna_name", "selected", "beta_low", "beta_high"),
    *("region_z", "region_beta", "region_q_value", "why_unscored"),
]


def look_up(study: Study, gene: str | None, lncrna: str | None) -> list[Row]:
    """Best first. The rank is among the gene's lncRNAs, or without one the lncRNA's genes."""
    profiles, spacing = study.profiles, study.manifest["gene_spacing"]
    wanted = None if lncrna is None else _lncrna(study, lncrna)
    if gene is None:
        assert wanted is not None
        pairs = [(index, wanted) for index in range(len(study.genes))]
    else:
        index = _gene(study, gene)
        pairs = [(index, column) for column in range(len(profiles.ids))]
    pairs = [(i, j) for i, j in pairs if study.genes[i].gene != profiles.ids[j]]
    betas, errors, scores = study.evidence([i for i, _ in pairs], [j for _, j in pairs])
    rows: list[Row] = []
    for rank, slot in enumerate(
        np.lexsort((-np.abs(betas / errors), -np.nan_to_num(scores))).tolist(), 1
    ):
        record, column = study.genes[pairs[slot][0]], pairs[slot][1]
        if wanted in (None, column):
            beta, error = float(betas[slot]), float(errors[slot])
            cells = pair_cells(
                gene_label(record),
                lncrna_label(profiles, column),
                spacing,
                flags=(),
                beta=beta,
                beta_se=error,
                score=None if np.isnan(scores[slot]) else float(scores[slot]),
                why_unscored=study.why_unscored(record, column),
                rank=rank,
                selected=any(pair.lncrna == column for pair in record.pairs()),
                beta_low=beta - INTERVAL * error,
                beta_high=beta + INTERVAL * error,
                **_standing(study, column),
            )
            rows.append([cells[name] for name in COLUMNS])
    return rows


def _standing(study: Study, lncrna: int) -> dict[str, float | None]:
    standings = study.setting.regions.standings
    slot = standings.slot_of(lncrna)
    columns = {
        "region_z": standings.z,
        "region_beta": standings.beta,
        "region_q_value": standings.q_values,
    }
    return {name: None if slot is None else float(values[slot]) for name, values in columns.items()}


def standing_in_words(study: Study, label: str) -> str:
    """How this lncRNA stands to its region."""
    lncrna, regions = _lncrna(study, label), study.setting.regions
    for silencer, named in zip(regions.silencers, named_silencers(study.setting), strict=True):
        if lncrna in (silencer.lncrna, *silencer.alternatives):
            return silencer_in_words(named)
    if (slot := regions.standings.slot_of(lncrna)) is None:
        return (
            f"{quoted(label)} was not tested against its region. That needs its position, a "
            "background, and a run of nbts 0.4 or later with --regions auto."
        )
    standings = regions.standings
    return (
        f"{quoted(label)} is not called as a silencer. At its lowest, over "
        f"{standings.genes[slot]:,} genes around it, β is {standings.beta[slot]:.2g} and z is "
        f"{standings.z[slot]:.1f} (q-value {standings.q_values[slot]:.2g})."
    )


def _gene(study: Study, label: str) -> int:
    labels = [(record.gene, record.name) for record in study.records]
    record = study.records[_find(study, "gene", label, labels)]
    if not (record.search and record.estimates):
        raise InputError(
            f"{study.path}: {quoted(label)} was not fitted ({record.status}): "
            + EXPLANATIONS[record.status]
        )
    return next(slot for slot, fitted in enumerate(study.genes) if fitted is record)


def _lncrna(study: Study, label: str) -> int:
    profiles = study.profiles
    labels = [
        *zip(profiles.ids, profiles.names, strict=True),
        *((skipped[0], skipped[1]) for skipped in profiles.skipped),
    ]
    if (column := _find(study, "lncRNA", label, labels)) >= len(profiles.ids):
        raise InputError(
            f"{study.path}: {quoted(label)} was not fitted: "
            + profiles.skipped[column - len(profiles.ids)][2]
        )
    return column


def _find(study: Study, noun: str, label: str, labels: list[tuple[str, str]]) -> int:
    ids, names = [text for text, _ in labels], [name for _, name in labels]
    found = [ids.index(label)] if label in ids else looked_up(rows_by_label(ids, names), label)
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"{study.path}: {quoted(label)} names {some_of(ids[slot] for slot in found)}; "
            "give one ID"
        )
    others = (
        {*study.profiles.ids, *study.profiles.names}
        if noun == "gene"
        else {text for record in study.records for text in (record.gene, record.name)}
    )
    if label and label in others:
        raise InputError(
            f"{study.path}: {quoted(label)} is no {noun} here; give it as "
            + ("--lncrna" if noun == "gene" else "--gene")
        )
    known = {text.casefold(): text for text in (*ids, *names) if text}
    nearest = [known[text] for text in get_close_matches(label.casefold(), known, 5, 0.5)]
    is_partial = study.manifest["shard"]["count"] > 1 or "genes" in study.manifest["inputs"]
    raise InputError(
        f"{study.path} has no {noun} {quoted(label)}"
        + ", but it holds only some of the table's genes" * (noun == "gene" and is_partial)
        + ", or a filter left it out" * (noun != "gene" and study.manifest["format_version"] < 3)
        + (f". The nearest: {some_of(nearest)}" if nearest else "")
    )
