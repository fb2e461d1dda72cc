"""The price of doing without each of the model's rules. `make rules`, or name some rules."""

import sys
from contextlib import ExitStack
from multiprocessing import get_context
from unittest.mock import patch

from benchmarks import rule_cases as cases
from benchmarks.common import SEED, table
from benchmarks.neighbours import METHODS
from benchmarks.rule_switches import RULES, Rule
from nbts_cli.system import granted_cpus

COLUMNS = ["planted: FDR / recall", "neighbours", "that repeat", "far", "seconds", "small tables"]


def chosen_rules() -> list[Rule]:
    """After the runs with all rules on, that they are to be compared with."""
    wanted = sys.argv[1:]
    if unknown := set(wanted) - {rule.name for rule in RULES}:
        raise SystemExit(f"no rule {min(unknown)!r}; benchmarks/rule_switches.py names them")
    rules = [rule for rule in RULES if not wanted or rule.name in wanted]
    methods = dict.fromkeys(rule.method for rule in rules if rule.method)
    own_cases = dict.fromkeys(rule.own_case for rule in rules if rule.own_case)
    return [
        *(Rule("none", {}, method=method) for method in methods),
        *(Rule("none", {}, case, method=None) for case in own_cases),
        *rules,
    ]


def measured(number: int) -> list[object]:
    rule = chosen_rules()[number]
    with ExitStack() as switches:
        for name, stand_in in rule.off.items():
            switches.enter_context(patch(f"nbts_cli.{name}", stand_in))
        cells: list[object] = [""] * len(COLUMNS)
        if options := METHODS.get(rule.method or ""):
            cells = [
                cases.planted(options),
                *cases.real_neighbours(options),
                cases.small_tables(options),
            ]
        return [rule.name, rule.method or "", *cells, rule.own_case() if rule.own_case else ""]


if __name__ == "__main__":
    cases.small_table_folders()  # once, before the workers could all write them
    # A process for each rule, since a module that is first imported under a switch keeps it.
    with get_context("fork").Pool(granted_cpus(), maxtasksperchild=1) as pool:
        rows = pool.imap(measured, range(len(chosen_rules())))
        table(f"Seed {SEED}", ["rule turned off", "method", *COLUMNS, "its own case"], rows)
