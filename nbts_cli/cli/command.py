"""Where Typer's own behaviour would mislead: types in the help, and repeated flags."""

import os
import shlex
from itertools import pairwise, takewhile
from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperGroup

from nbts_cli.errors import UsageError, some_of
from nbts_cli.notes import say


def _without_type_names(params: list[Any]) -> list[Any]:
    """A switch takes no value, and an argument's name already says what it is."""
    for param in params:
        if isinstance(param, TyperArgument):
            vars(param)["display_type_rich"] = lambda ctx: None
        elif param.is_flag:
            param.metavar = ""
    return params


class Program(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _without_type_names(super().get_params(ctx))


class Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _without_type_names(super().get_params(ctx))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """The last value of a repeated flag wins, as Makefiles expect, but not in silence."""
        single = {
            name: p
            for p in self.params
            for name in p.opts
            if not (p.multiple or getattr(p, "is_flag", True))
        }
        values: dict[str, list[str]] = {}
        for word, following in pairwise([*args, ""]):
            name, has_value, value = word.partition("=")
            if name in single:
                values.setdefault(max(single[name].opts, key=len), []).append(
                    value if has_value else following
                )
        for name, given in values.items():
            if len(set(given)) > 1:
                say(
                    f"warning: {name} takes one value, but has {some_of(given)}; "
                    "only the last is used"
                )
        words = list(args)
        try:
            return super().parse_args(ctx, args)
        except Exception as error:  # Typer has its own copy of Click's errors
            if "unexpected extra" in str(error) and (advice := _globbed(ctx, words)):
                raise UsageError(advice) from None
            raise


def _globbed(ctx: Any, words: list[str]) -> str:
    """The command to use instead, if the shell has listed one file for each sample."""
    if not ctx.params.get("counts") or ctx.params["counts"] not in words:
        return ""
    first = words.index(ctx.params["counts"])
    files = list(takewhile(os.path.exists, words[first:]))
    if len(files) < 3:
        return ""
    folder = os.path.relpath(os.path.commonpath(list(map(os.path.abspath, files))))
    command = shlex.join(
        ["nbts", ctx.info_name, *words[:first], folder, *words[first + len(files) :]]
    )
    return (
        f"{len(files)} files were given as COUNTS. If each is "
        f"one sample, give their folder:\n  {command}"
    )
