"""The stretches that move together, along the chromosomes and sample by sample."""

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from nbts_cli.report.overview import Overview
from nbts_cli.report.style import BLUE, GREY, RED, labelled_axes, short_label

_COLUMNS = 1600  # of the picture
_MOST_NAMED_SAMPLES = 50
_LEAST_NAMED_SHARE = 0.012  # of the genome, that a chromosome needs for its name to fit
_LOG2_RANGE = 1.0


def regions(overview: Overview) -> Figure:
    found, used = overview.setting.regions, overview.setting.design.used
    ends = np.cumsum(list(found.chromosome_ends.values()))
    starts = dict(zip(found.chromosome_ends, [0, *ends], strict=False))
    picture = np.zeros((len(used), _COLUMNS))
    for stretch in found.stretches:
        along_genome = starts[stretch.chromosome] + np.array([stretch.start, stretch.end])
        first, last = (along_genome * (_COLUMNS - 1) / ends[-1]).astype(int)
        log2_changes = np.subtract(stretch.profile, np.median(stretch.profile)) / np.log(2)
        picture[:, first : last + 1] = log2_changes[:, None]

    figure, axes = labelled_axes("Chromosome", "Sample", (11.5, 1.6 + 0.09 * min(len(used), 50)))
    image = axes.imshow(
        picture,
        LinearSegmentedColormap.from_list("change", [BLUE, "white", RED]),
        Normalize(-_LOG2_RANGE, _LOG2_RANGE),
        aspect="auto",
        interpolation="nearest",
        extent=(0, ends[-1], len(used) - 0.5, -0.5),
    )
    for end in ends:
        axes.axvline(end, color=GREY, linewidth=0.4)
    named = {
        short_label(name, 6): starts[name] + length / 2
        for name, length in found.chromosome_ends.items()
        if length > _LEAST_NAMED_SHARE * ends[-1]
    }
    axes.set_xticks(list(named.values()), named, fontsize=7)
    if len(used) <= _MOST_NAMED_SAMPLES:
        names = [short_label(overview.profiles.samples.names[sample]) for sample in used]
        axes.set_yticks(range(len(used)), names, fontsize=5.5)
    figure.colorbar(image, label="log₂ change from the median sample", fraction=0.02, pad=0.01)
    return figure
