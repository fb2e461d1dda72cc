"""What to simulate. Imports nothing numeric."""

from dataclasses import dataclass

from nbts_cli.errors import UsageError
from nbts_cli.options import Residuals, check_range


@dataclass(frozen=True, kw_only=True)
class Scenario:
    genes: int = 100
    regulators: int | None = None
    effect: float | None = None
    null_share: float = 0.0
    gamma: tuple[float, ...] = (0.5,)
    alpha: float = 2.0
    mean: float | None = None
    spread: float = 0.0
    residuals: Residuals = "score"

    def __post_init__(self) -> None:
        check_range("genes", self.genes, 1, 1_000_000)
        check_range("regulators", self.planted, 0)
        check_range("effect", self.effect_size, 0, 10)
        check_range("null_share", self.null_share, 0, 1)
        check_range("alpha", self.alpha, 0.001, 10**9)
        check_range("mean", 1 if self.mean is None else self.mean, 0.001, 10**9)
        check_range("spread", self.spread, 0, 3)
        for gamma in self.gamma:
            check_range("gamma", gamma, -(10**6), 10**6)

    @property
    def is_unspecified(self) -> bool:
        return self.regulators is None and self.effect is None

    @property
    def planted(self) -> int:
        return 2 if self.regulators is None else self.regulators

    @property
    def effect_size(self) -> float:
        return 0.5 if self.effect is None else self.effect


def serial_terms(order: int | None, gamma: list[str] | None) -> tuple[float, ...]:
    """The given γ, or the paper's 0.5, 0.25 and so on."""
    check_range("order", order or 0, 0, 100)
    if not gamma:
        return tuple(0.5 ** (lag + 1) for lag in range(1 if order is None else order))
    try:
        values = tuple(float(value) for text in gamma for value in text.split(","))
    except ValueError:
        raise UsageError(
            f"--gamma takes numbers, such as 0.5,0.25, not {' '.join(gamma)}"
        ) from None
    if order not in (None, len(values)):
        raise UsageError(f"--order {order} needs {order} values of --gamma, not {len(values)}")
    return values
