"""Where a run keeps its genes: in a result folder that can be resumed, or in scratch."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

from nbts_cli.errors import InputError, NbtsError, counted
from nbts_cli.results.folder import CHECKPOINT, MANIFEST, ResultFolder
from nbts_cli.results.manifest import Manifest, differences, migrated
from nbts_cli.results.outcome import Outcome
from nbts_cli.results.shard import Shard
from nbts_cli.run.checkpoint import Checkpoint
from nbts_cli.run.fitting import add_positions
from nbts_cli.run.steps import Run, carry_out


@contextmanager
def in_scratch(run: Run) -> Iterator[Outcome]:
    """Records wait on disk and not in memory, however many genes there are."""
    run = run.resolved()
    with (
        tempfile.TemporaryDirectory(prefix="nbts-") as scratch,
        closing(Checkpoint(Path(scratch, CHECKPOINT))) as checkpoint,
    ):
        yield carry_out(run, run.manifest(), checkpoint)


def into_folder(run: Run, path: Path, resume: bool) -> Manifest:
    folder = ResultFolder(path)
    inputs = (file["path"] for file in run.experiment.files.values())
    folder.refuse_to_overwrite(inputs, run.table_format)
    with folder.locked():
        if resume and folder.is_finished and not (path / CHECKPOINT).exists():
            finished = folder.manifest()
            _continuing(run, finished, path)
            run.notes.note(f"{path} is already complete")
            os.utime(path / MANIFEST)
            return finished
        try:
            with closing(Checkpoint(path / CHECKPOINT)) as checkpoint:
                run, manifest = _prepare(run, checkpoint, path, resume)
                outcome = _fit_or_forget(run, manifest, checkpoint, path)
                folder.publish(outcome)
        except OSError as error:
            raise NbtsError(
                f"cannot write to {path}: {error.strerror or error}. "
                "Finished genes are kept, and --resume continues from them"
            ) from error
        (path / CHECKPOINT).unlink()
    return outcome.manifest


def _prepare(run: Run, checkpoint: Checkpoint, path: Path, resume: bool) -> tuple[Run, Manifest]:
    earlier = checkpoint.identity
    if resume and earlier and len(checkpoint):
        run = _continuing(run, migrated(earlier, path), path)
        manifest = run.manifest()
        if earlier["format_version"] == 1:
            add_positions(run.experiment, run.options, checkpoint)
        if earlier["version"] != manifest["version"]:
            run.notes.warn(f"the finished genes are from nbts {earlier['version']}")
        run.notes.note(f"resuming with {counted(len(checkpoint), 'gene')} already done")
        return run, manifest
    run = run.resolved()
    manifest = run.manifest()
    if len(checkpoint):
        run.notes.warn(f"starting {path} afresh; --resume would have continued it")
    checkpoint.restart(manifest)
    return run, manifest


def _fit_or_forget(run: Run, manifest: Manifest, checkpoint: Checkpoint, path: Path) -> Outcome:
    try:
        return carry_out(run, manifest, checkpoint)
    except InputError:  # no gene could be fitted, so there is nothing to resume
        (path / CHECKPOINT).unlink()
        raise


def _continuing(run: Run, earlier: Manifest, path: Path) -> Run:
    """The run as it was begun, if it is the same one."""
    if earlier["format_version"] == 1 and run.options.background != "learn":
        run.notes.note(f"{path} was begun with no background and a flat prior, and goes on so")
        run = replace(run, options=replace(run.options, background="none", flat_prior=True))
    run = run.resolved()
    manifest = run.manifest()
    changes = differences(earlier, manifest)
    if earlier["shard"] != manifest["shard"]:
        changes.append(
            f"--shard was {Shard(**earlier['shard'])} and is now {Shard(**manifest['shard'])}"
        )
    if changes:
        raise InputError(
            f"cannot resume {path}: {'; '.join(changes)}. Leave out --resume to start afresh"
        )
    return run
