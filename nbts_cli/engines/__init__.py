"""The seam between the method and what solves its lassos and GLMs."""

from typing import Protocol

from nbts_cli.arrays import Floats, Ints
from nbts_cli.errors import missing_extra
from nbts_cli.model.glm import GlmFit
from nbts_cli.options import EngineName
from nbts_cli.selection.problem import LassoProblem


class Lasso(Protocol):
    def predictions(
        self, rows: Ints, penalties: Floats, enough: float = 0.0, most: int | None = None
    ) -> Floats:
        """Fit on `rows` at each falling penalty, and predict every row: penalties × rows.

        Ends with the first fit that selects more than `most` columns, and may end with the
        first whose residual sum of squares is below `enough`.
        """

    def supports(self, subsets: Ints, penalty: float) -> Ints:
        """The columns selected on each subset of rows, padded with -1."""

    def coefficients(self, penalty: float) -> Floats:
        """The solution on all rows."""


class Engine(Protocol):
    def lasso(self, problem: LassoProblem) -> Lasso: ...

    def glm(
        self, counts: Floats, design: Floats, offset: Floats, ridge: Floats, alpha: float | None
    ) -> GlmFit:
        """A negative binomial GLM whose first column is the intercept, penalised by
        Σ ridge β²/2. α is estimated too unless it is given."""


def load_engine(name: EngineName) -> Engine:
    if name == "native":
        from nbts_cli.engines.native import NativeEngine

        return NativeEngine()
    try:
        from nbts_cli.engines.reference import ReferenceEngine
    except ImportError as error:
        raise missing_extra("--engine reference", "reference") from error
    return ReferenceEngine()
