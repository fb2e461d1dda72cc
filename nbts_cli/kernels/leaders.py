"""The few largest correlations in each row of a product."""

from nbts_cli.arrays import Ints, Singles
from nbts_cli.kernels import lanes
from nbts_cli.kernels.jit import kernel


@kernel("none(f4[:,::1], i8, i8[:,::1], f4[:,::1])")
def find_leaders(values: Singles, first_column: int, places: Ints, leaders: Singles) -> None:
    """By falling magnitude, in place of the smaller `leaders` given. Rows are whole vectors.

    `values` may be a tile of a wider table, that starts at its `first_column`.
    """
    step, last = lanes.width(values), places.shape[1] - 1
    for row in range(len(values)):
        for start in range(0, values.shape[1], step):
            part = lanes.load(values, row * values.shape[1] + start)
            reaching = lanes.reaching_lanes(part, lanes.spread(values, abs(leaders[row, last])))
            while reaching:
                column = start + lanes.lowest_lane(reaching)
                reaching &= reaching - 1
                value, slot = values[row, column], last
                if abs(value) > abs(leaders[row, last]):
                    while slot and abs(value) > abs(leaders[row, slot - 1]):
                        leaders[row, slot] = leaders[row, slot - 1]
                        places[row, slot] = places[row, slot - 1]
                        slot -= 1
                    leaders[row, slot], places[row, slot] = value, first_column + column
