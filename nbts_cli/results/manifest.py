"""run.json: what a run was given, and what must agree to resume or merge it."""

import json
from dataclasses import asdict
from typing import Any

from nbts_cli import __version__
from nbts_cli.errors import InputError
from nbts_cli.experiment.assemble import Experiment
from nbts_cli.options import InputOptions, Options, TableFormat, flag
from nbts_cli.run.workload import Shard

Manifest = dict[str, Any]

FORMAT_VERSION = 1


def new_manifest(
    experiment: Experiment, options: Options, shard: Shard, table_format: TableFormat
) -> Manifest:
    profiles = experiment.design.profiles
    manifest = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "options": {**asdict(options), **asdict(experiment.settings), "format": table_format},
        "inputs": experiment.files,
        "shard": asdict(shard),
        "genes_in_run": len(experiment.requested),
        "with_names": bool(experiment.gene_names),
        "size_factors": dict(
            zip(profiles.samples.names, profiles.size_factors.tolist(), strict=True)
        ),
        "samples": asdict(profiles.samples),
        "modelled_samples": experiment.design.used.tolist(),
    }
    return json.loads(json.dumps(manifest))  # as it will be read back: lists for tuples


def options_of(manifest: Manifest) -> Options:
    stored = manifest["options"]
    return Options(**{name: stored[name] for name in asdict(Options()) if name in stored})


def check_version(manifest: Manifest, where: object) -> None:
    if manifest["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{where} has format version {manifest['format_version']}, written by nbts "
            f"{manifest['version']}; this nbts reads up to version {FORMAT_VERSION}. Upgrade it"
        )


def differences(old: Manifest, new: Manifest) -> list[str]:
    """In the inputs' content and the options. An option that `old` lacks had its default."""
    found = []
    for role in sorted(old["inputs"].keys() | new["inputs"].keys()):
        before, after = old["inputs"].get(role), new["inputs"].get(role)
        label = role.upper() if role in ("counts", "lncrna") else flag(role)
        if not (before and after):
            found.append(f"{label} {'was' if before else 'was not'} given before")
        elif before["sha256"] != after["sha256"]:
            found.append(f"the content of {label} ({after['path']}) has changed")
    defaults = json.loads(json.dumps({**asdict(Options()), **asdict(InputOptions())}))
    for name, after in new["options"].items():
        if (before := old["options"].get(name, defaults.get(name))) != after:
            found.append(f"{flag(name)} was {_shown(before)} and is now {_shown(after)}")
    return found


def _shown(value: object) -> str:
    if isinstance(value, list):
        value = ", ".join(value) or None
    return "unset" if value is None else str(value)
