"""A zip of one JSON document and its numeric arrays: nothing in it can run as code."""

import io
import json
import math
import zipfile
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from fdrcore.findings import Finding

MANIFEST = "manifest.json"
MAX_BYTES = 4 * 2**30
MAX_MANIFEST_BYTES = 256 * 2**20


class Writer:
    def __init__(self) -> None:
        self._file = io.BytesIO()
        self.archive = zipfile.ZipFile(self._file, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
        self._matrices: dict[int, tuple[Any, Any]] = {}  # The parts of a batch may share one.

    def finish(self, **manifest: Any) -> bytes:
        """Add the manifest, and give the whole file."""
        with self.archive, self.archive.open(MANIFEST, "w") as member:
            member.write(json.dumps(manifest, allow_nan=False).encode())
        return self._file.getvalue()

    def encode(self, value: Any, name: str) -> Any:
        """`value` as JSON; its numeric arrays become members whose names start with `name`."""
        if getattr(value, "ndim", 0) != 2 or isinstance(value, pd.DataFrame):
            return self._encode(value, name)
        if id(value) not in self._matrices:
            self._matrices[id(value)] = value, self._encode(value, name)
        return self._matrices[id(value)][1]

    def _encode(self, value: Any, name: str) -> Any:
        if isinstance(value, pd.DataFrame):
            columns = [
                [title, self.encode(column, f"{name}/{position}")]
                for position, (title, column) in enumerate(value.items())
            ]
            index = self.encode(value.index.to_numpy(), f"{name}/index")
            return {"kind": "table", "index": index, "columns": columns}
        if isinstance(value, pd.Series) and isinstance(value.dtype, pd.CategoricalDtype):
            codes = self.encode(value.cat.codes, name)
            return {"kind": "categories", "labels": list(value.cat.categories), "codes": codes}
        if isinstance(value, tuple):
            return [vars(each) if isinstance(each, Finding) else each for each in value]
        if sparse.issparse(value):
            parts = ("data", "indices", "indptr")
            encoded = {part: self.encode(getattr(value, part), f"{name}/{part}") for part in parts}
            return {"kind": "csr", "shape": list(map(int, value.shape)), **encoded}
        if not isinstance(value, np.ndarray | pd.Series):
            return value.item() if isinstance(value, np.generic) else value
        array = np.asarray(value)
        if array.dtype.kind not in "biuf":
            return {"kind": "text", "values": list(map(str, array))}
        with self.archive.open(f"{name}.npy", "w", force_zip64=True) as member:
            np.lib.format.write_array(member, array, version=(1, 0), allow_pickle=False)
        return {"kind": "array", "member": f"{name}.npy"}


class Reader:
    """Raises ValueError, KeyError, TypeError or a zipfile error for anything malformed."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive
        self.budget = MAX_BYTES
        self._array = cache(self._read_array)

    def manifest(self) -> Any:
        if self.archive.getinfo(MANIFEST).file_size > MAX_MANIFEST_BYTES:
            raise ValueError("its description is implausibly large")
        return json.loads(self.archive.read(MANIFEST))

    def decode(self, value: Any) -> Any:
        match value:
            case {"kind": "array", "member": str(member)}:
                return self._array(member)
            case {"kind": "text", "values": list(values)}:
                return np.array([str(text) for text in values], dtype=object)
            case {"kind": "categories", "labels": list(labels), "codes": codes}:
                return pd.Categorical.from_codes(self.decode(codes), list(map(str, labels)))
            case {"kind": "table", "index": index, "columns": list(columns)}:
                decoded = {str(title): self.decode(column) for title, column in columns}
                return pd.DataFrame(decoded, index=self.decode(index))
            case {"kind": "csr", "shape": [int(rows), int(columns)]}:
                parts = tuple(self.decode(value[part]) for part in ("data", "indices", "indptr"))
                matrix = sparse.csr_array(parts, shape=(rows, columns))
                matrix.check_format(full_check=True)
                return matrix
            case {"template": str(text), "kind": str(kind), "facts": dict(facts)}:
                return Finding(text, kind, value["severity"], **facts)
            case dict():
                raise ValueError("it holds a value of an unknown kind")
            case list():
                return tuple(
                    self.decode(each) if isinstance(each, dict | list) else str(each)
                    for each in value
                )
        return value

    def _read_array(self, member: str) -> np.ndarray:
        size = self.archive.getinfo(member).file_size
        self.budget -= size
        if self.budget < 0:
            raise ValueError(f"it unpacks to more than {MAX_BYTES // 2**30} GB")
        file = io.BytesIO(self.archive.read(member))
        np.lib.format.read_magic(file)
        # The header is checked first, since NumPy allocates whatever shape it declares.
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        if dtype.kind not in "biuf" or math.prod(shape) * dtype.itemsize != size - file.tell():
            raise ValueError(f"{member} is not the array of numbers that it claims to be")
        file.seek(0)
        return np.lib.format.read_array(file, allow_pickle=False)
