"""False alarms about samples on the real sets, and detection of faults put into them."""

import sys
from collections.abc import Callable

import numpy as np

from benchmarks.common import SEED, run_sections, table
from benchmarks.real_sets import SETS, real_set
from nbts_cli.arrays import Floats
from nbts_cli.experiment.quality import suspects
from nbts_cli.experiment.samples import Samples
from nbts_cli.seeds import stream

TRIALS = 40
Fault = Callable[[np.random.Generator, list[Floats], int, int], None]


def few_reads(rng: np.random.Generator, tables: list[Floats], sample: int, other: int) -> None:
    """A twentieth of the reads."""
    for counts in tables:
        counts[:, sample] = rng.binomial(counts[:, sample].astype(int), 0.05)


def few_genes(rng: np.random.Generator, tables: list[Floats], sample: int, other: int) -> None:
    """Half of the genes drop out, and the rest take their reads."""
    for counts in tables:
        counts[:, sample] *= 2 * rng.integers(0, 2, len(counts))


def foreign(rng: np.random.Generator, tables: list[Floats], sample: int, other: int) -> None:
    """Every gene is off by a factor of its own, typically e."""
    for counts in tables:
        counts[:, sample] = np.rint(counts[:, sample] * rng.lognormal(-0.5, 1, len(counts)))


def swapped_times(rng: np.random.Generator, tables: list[Floats], sample: int, other: int) -> None:
    for counts in tables:
        counts[:, [sample, other]] = counts[:, [other, sample]]


def swapped_lncrnas(
    rng: np.random.Generator, tables: list[Floats], sample: int, other: int
) -> None:
    swapped_times(rng, tables[1:], sample, other)


def bad_samples() -> None:
    faults: list[Fault] = [few_reads, few_genes, foreign, swapped_times, swapped_lncrnas]
    rows = []
    for name in SETS:
        data, rng = real_set(name), stream(SEED, "faults", name)
        sheet = data.samples.sort_values(["series", "time"])
        samples = Samples(list(sheet["sample"]), list(sheet.series), list(sheet.time))
        clean = [counts[samples.names].to_numpy(float) for counts in (data.counts, data.lncrna)]
        alarms, shares = suspects(samples, clean), []
        for fault in faults:
            named = 0
            for _ in range(TRIALS):
                sample, tables = int(rng.integers(len(sheet))), [counts.copy() for counts in clean]
                other = int(rng.choice(np.flatnonzero(sheet.time != samples.times[sample])))
                fault(rng, tables, sample, other)
                culprits = {sample, other} if fault.__name__.startswith("swapped") else {sample}
                named += bool(culprits & (suspects(samples, tables).keys() - alarms.keys()))
            shares.append(f"{named / TRIALS:.0%}")
        rows.append([name, f"{len(alarms)} of {len(sheet)}", *shares])
    table("Samples named", ["data", "as they are", *(fault.__name__ for fault in faults)], rows)


if __name__ == "__main__":
    run_sections([bad_samples], sys.argv[1:])
