"""AnnData files, which hold samples in rows."""

import io
import warnings
from dataclasses import replace
from typing import Any

import pandas as pd

from nbts_cli.errors import InputError, missing_extra
from nbts_cli.tables import limits
from nbts_cli.tables.document import header_key
from nbts_cli.tables.matrix import Matrix, matrix_from_frame
from nbts_cli.tables.vocabulary import GENE_NAME_KEYS


def read_h5ad(name: str, data: bytes) -> Matrix:
    try:
        import h5py
        from anndata.io import read_elem
    except ImportError as error:
        raise missing_extra(f"{name}: reading h5ad", "h5ad") from error
    try:
        with h5py.File(io.BytesIO(data)) as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # X is often normalised in place, with the counts kept as a layer or in raw.
            layer = "layers/counts" if "layers/counts" in file else "X"
            if (
                layer == "X"
                and "raw/X" in file
                and _is_whole(file["raw/X"])
                and not ("X" in file and _is_whole(file["X"]))
            ):
                layer = "raw/X"
            stored, genes_at = file[layer], "raw/var" if layer == "raw/X" else "var"
            samples, genes = stored.shape if hasattr(stored, "shape") else stored.attrs["shape"]
            limits.check_shape(name, int(genes), int(samples))
            values, obs, var = (read_elem(file[key]) for key in (layer, "obs", genes_at))
        dense = values.toarray() if hasattr(values, "toarray") else values
        frame = pd.DataFrame(dense.T, index=var.index, columns=obs.index)
    except InputError:
        raise
    except Exception as error:  # h5py and anndata raise many kinds
        raise InputError(f"{name}: not a readable h5ad file ({error})") from error
    matrix = matrix_from_frame(frame, name, f"h5ad, {layer}")
    for column in var.columns:
        if header_key(str(column)) in GENE_NAME_KEYS:
            symbols = var[column].dropna()
            return replace(matrix, row_names={str(k): str(v) for k, v in symbols.items()})
    return matrix


def _is_whole(stored: Any) -> bool:
    """By the first values of a dense or a sparse matrix."""
    values = stored[:1] if hasattr(stored, "shape") else stored["data"][:10_000]
    return bool((values % 1 == 0).all())
