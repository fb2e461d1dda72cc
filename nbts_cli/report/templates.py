"""From a template in assets/ to a page on disk. Users' text is always escaped."""

from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, FunctionLoader, StrictUndefined

from nbts_cli.results.files import whole_file


def asset(name: str) -> str:
    return (files("nbts_cli.report") / "assets" / name).read_text(encoding="utf-8")


def write_html(name: str, path: Path, *, trim_blocks: bool = False, **values: object) -> None:
    environment = Environment(
        loader=FunctionLoader(asset),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=trim_blocks,
    )
    page = environment.get_template(name).render(style=asset("page.css"), **values)
    with whole_file(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="backslashreplace")
