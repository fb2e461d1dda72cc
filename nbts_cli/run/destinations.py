"""Where a run keeps its genes: in a result folder that can be resumed, or in scratch."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from nbts_cli.errors import InputError, NbtsError, counted
from nbts_cli.results.folder import CHECKPOINT, MANIFEST, ResultFolder
from nbts_cli.results.manifest import Manifest, check_version, differences
from nbts_cli.results.outcome import Outcome
from nbts_cli.results.shard import Shard
from nbts_cli.run.checkpoint import Checkpoint
from nbts_cli.run.steps import Run, carry_out


@contextmanager
def in_scratch(run: Run) -> Iterator[Outcome]:
    """Records wait on disk and not in memory, however many genes there are."""
    with (
        tempfile.TemporaryDirectory(prefix="nbts-") as scratch,
        closing(Checkpoint(Path(scratch, CHECKPOINT))) as checkpoint,
    ):
        yield carry_out(run, run.manifest(), checkpoint)


def into_folder(run: Run, path: Path, resume: bool) -> Manifest:
    folder, manifest = ResultFolder(path), run.manifest()
    inputs = (file["path"] for file in run.experiment.files.values())
    folder.refuse_to_overwrite(inputs, run.table_format)
    with folder.locked():
        if resume and folder.is_finished and not (path / CHECKPOINT).exists():
            finished = folder.manifest()
            _require_same(finished, manifest, path)
            run.notes.note(f"{path} is already complete")
            os.utime(path / MANIFEST)
            return finished
        try:
            with closing(Checkpoint(path / CHECKPOINT)) as checkpoint:
                _prepare(run, checkpoint, manifest, path, resume)
                outcome = _fit_or_forget(run, manifest, checkpoint, path)
                folder.publish(outcome)
        except OSError as error:
            raise NbtsError(
                f"cannot write to {path}: {error.strerror or error}. "
                "Finished genes are kept, and --resume continues from them"
            ) from error
        (path / CHECKPOINT).unlink()
    return outcome.manifest


def _prepare(
    run: Run, checkpoint: Checkpoint, manifest: Manifest, path: Path, resume: bool
) -> None:
    earlier = checkpoint.identity
    if resume and earlier and len(checkpoint):
        _require_same(earlier, manifest, path)
        if earlier["version"] != manifest["version"]:
            run.notes.warn(f"the finished genes are from nbts {earlier['version']}")
        run.notes.note(f"resuming with {counted(len(checkpoint), 'gene')} already done")
        return
    if len(checkpoint):
        run.notes.warn(f"starting {path} afresh; --resume would have continued it")
    checkpoint.restart(manifest)


def _fit_or_forget(run: Run, manifest: Manifest, checkpoint: Checkpoint, path: Path) -> Outcome:
    try:
        return carry_out(run, manifest, checkpoint)
    except InputError:  # no gene could be fitted, so there is nothing to resume
        (path / CHECKPOINT).unlink()
        raise


def _require_same(earlier: Manifest, manifest: Manifest, path: Path) -> None:
    check_version(earlier, path)
    changes = differences(earlier, manifest)
    if earlier["shard"] != manifest["shard"]:
        changes.append(
            f"--shard was {Shard(**earlier['shard'])} and is now {Shard(**manifest['shard'])}"
        )
    if changes:
        raise InputError(
            f"cannot resume {path}: {'; '.join(changes)}. Leave out --resume to start afresh"
        )
