"""A second posterior for a gene that may have a regulator, in which other genes compete too.

Something that moves only a few genes, such as a tissue's share of the samples, escapes the
background, and a lncRNA that it moves too looks like their regulator. But the genes of such a
module predict each other as well as the lncRNA does. The targets of a regulator do not.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from nbts_cli.arrays import Floats, Ints
from nbts_cli.gene import background_fit
from nbts_cli.gene.setting import GeneTask, Setting, classes_among
from nbts_cli.model.gene import GeneData
from nbts_cli.selection.averaging import AveragingSelector
from nbts_cli.selection.priors import Priors
from nbts_cli.selection.problem import Selection
from nbts_cli.selection.shortlist import Shortlist

WORTH_TESTING = 0.1
_MOST_LNCRNAS = 128
PEER_SLAB = 5.0
# The prior odds of a pair at which a link is as likely as a module shared by coincidence.
_COINCIDENCE = 1e-3
_MUCH_EVIDENCE, _LITTLE_EVIDENCE = 10, 3  # Bayes factors


@dataclass(frozen=True)
class Contest:
    """A gene's lncRNAs on their own, and among its peers."""

    alone: Selection
    among_peers: Selection
    prior_odds: Floats  # of each lncRNA
    best_peer: str

    @property
    def trust(self) -> Floats:
        """The share of its loss that a pair gets back: a likely one is seldom a coincidence."""
        return self.prior_odds / (self.prior_odds + _COINCIDENCE)

    def selection(self) -> Selection:
        first, second = self.alone, self.among_peers
        assert first.chances is not None and second.chances is not None
        leading = self.trust[first.scores.argmax()]
        spare = second.draws.shape[1] - first.draws.shape[1]
        return replace(
            first,
            scores=second.scores + self.trust * np.maximum(first.scores - second.scores, 0),
            draws=np.vstack(
                [np.pad(first.draws, ((0, 0), (0, spare)), constant_values=-1), second.draws]
            ),
            chances=np.concatenate([leading * first.chances, (1 - leading) * second.chances]),
            flags=(first if leading > 0.5 else second).flags,
        )

    def displaced(self) -> Ints:
        """The lncRNAs that lose much evidence to the peers, and keep little."""
        first, second = (
            own.scores / (1 + 1e-9 - own.scores) for own in (self.alone, self.among_peers)
        )
        is_weak = second < np.maximum(_LITTLE_EVIDENCE * self.prior_odds, 1)
        lost = (self.alone.scores >= WORTH_TESTING) & (first > _MUCH_EVIDENCE * second)
        return np.flatnonzero(lost & is_weak)


def contest(
    setting: Setting,
    task: GeneTask,
    data: GeneData,
    priors: Priors,
    first: AveragingSelector,
    alone: Selection,
    rng: Callable[[], np.random.Generator],
) -> Contest | None:
    """`alone` is where `first` ended. None if there is no lncRNA to test, or no peer."""
    peers, gene, best = setting.peers, task.record.gene, alone.scores.max()
    if peers is None or not priors.has_modules or best < WORTH_TESTING:
        return None
    transform, regression = first.likeliest()
    leading = regression.design[:, alone.scores >= min(best, 0.5)]
    closest = peers.rivals(gene, data.counts, transform, regression.response, leading)
    if not len(closest):
        return None
    lncrnas = np.sort(np.argsort(-alone.scores, kind="stable")[:_MOST_LNCRNAS])
    classes = classes_among(task.classes, lncrnas)

    # Columns share one prior variance, and peers' effects need not be the size of the lncRNAs'.
    rivals = peers.profiles[:, closest] * np.sqrt(PEER_SLAB / priors.slab)
    columns = np.hstack([data.covariates[:, lncrnas], rivals])
    both, candidates = replace(data, covariates=columns), len(alone.scores)
    shortlist = Shortlist(len(lncrnas), candidates, len(peers.genes))
    second = AveragingSelector(both, rng, priors, classes, shortlist=shortlist)
    rounds = background_fit.fit(both, setting.shapes(gene, priors), second, setting.options)
    last = second.finish(rounds.final.selection)

    scores = np.zeros(candidates)
    scores[lncrnas] = last.scores[: len(lncrnas)]
    originals = np.append(lncrnas, np.full(len(closest) + 1, -1))  # peers become padding
    odds = np.full(candidates, priors.mean_size / priors.sizes[0] / candidates)
    if regression.favour is not None:
        odds *= regression.favour
    return Contest(
        alone,
        replace(last, scores=scores, draws=originals[last.draws]),
        odds,
        peers.genes[closest[last.scores[len(lncrnas) :].argmax()]],
    )
