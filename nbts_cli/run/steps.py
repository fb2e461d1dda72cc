"""A whole run: fit the genes, then keep the result in a folder or hand it over."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path

from nbts_cli.errors import InputError, NbtsError, counted
from nbts_cli.experiment.assemble import Experiment
from nbts_cli.notes import Notes
from nbts_cli.options import Options, TableFormat
from nbts_cli.results.folder import CHECKPOINT, MANIFEST, ResultFolder
from nbts_cli.results.manifest import Manifest, check_version, differences, new_manifest
from nbts_cli.run.checkpoint import Checkpoint
from nbts_cli.run.outcome import Outcome
from nbts_cli.run.progress import Progress, silent
from nbts_cli.run.runner import fit_genes
from nbts_cli.run.workload import Resources, Shard


@dataclass(frozen=True)
class Run:
    experiment: Experiment
    options: Options
    notes: Notes = field(default_factory=Notes)
    shard: Shard = field(default_factory=Shard)
    resources: Resources = field(default_factory=Resources)
    table_format: TableFormat = "tsv"
    progress: Progress = silent

    @contextmanager
    def in_scratch(self) -> Iterator[Outcome]:
        """Records wait on disk and not in memory, however many genes there are."""
        with (
            tempfile.TemporaryDirectory(prefix="nbts-") as scratch,
            closing(Checkpoint(Path(scratch, CHECKPOINT))) as checkpoint,
        ):
            yield self._fit(self._manifest(), checkpoint)

    def into_folder(self, path: Path, resume: bool) -> Manifest:
        folder, manifest = ResultFolder(path), self._manifest()
        inputs = (file["path"] for file in self.experiment.files.values())
        folder.refuse_to_overwrite(inputs, self.table_format)
        with folder.locked():
            if resume and folder.is_finished and not (path / CHECKPOINT).exists():
                finished = folder.manifest()
                _require_same(finished, manifest, path)
                self.notes.note(f"{path} is already complete")
                os.utime(path / MANIFEST)
                return finished
            try:
                with closing(Checkpoint(path / CHECKPOINT)) as checkpoint:
                    self._prepare(checkpoint, manifest, path, resume)
                    outcome = self._fit_or_forget(manifest, checkpoint, path)
                    outcome.publish(folder)
            except OSError as error:
                raise NbtsError(
                    f"cannot write to {path}: {error.strerror or error}. "
                    "Finished genes are kept, and --resume continues from them"
                ) from error
            (path / CHECKPOINT).unlink()
        return outcome.manifest

    def _manifest(self) -> Manifest:
        manifest = new_manifest(self.experiment, self.options, self.shard, self.table_format)
        return {**manifest, "notes": list(self.notes.lines)}

    def _prepare(
        self, checkpoint: Checkpoint, manifest: Manifest, path: Path, resume: bool
    ) -> None:
        earlier = checkpoint.identity
        if resume and earlier and len(checkpoint):
            _require_same(earlier, manifest, path)
            if earlier["version"] != manifest["version"]:
                self.notes.warn(f"the finished genes are from nbts {earlier['version']}")
            self.notes.note(f"resuming with {counted(len(checkpoint), 'gene')} already done")
            return
        if len(checkpoint):
            self.notes.warn(f"starting {path} afresh; --resume would have continued it")
        checkpoint.restart(manifest)

    def _fit_or_forget(self, manifest: Manifest, checkpoint: Checkpoint, path: Path) -> Outcome:
        try:
            return self._fit(manifest, checkpoint)
        except InputError:  # no gene could be fitted, so there is nothing to resume
            (path / CHECKPOINT).unlink()
            raise

    def _fit(self, manifest: Manifest, checkpoint: Checkpoint) -> Outcome:
        priors = fit_genes(
            self.experiment, self.options, self.shard, self.resources, checkpoint, self.progress
        )
        manifest = {**manifest, "priors": priors and asdict(priors)}
        return Outcome(checkpoint, self.experiment.design, manifest)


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
