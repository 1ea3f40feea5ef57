"""Public tables of symbols and gene sets. Their addresses are unverified."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from fdrcore.examples import cache
from fdrcore.runtime.progress import Progress

_ENSEMBL = "https://ftp.ensembl.org/pub/release-98/gtf"
_MSIGDB = "https://data.broadinstitute.org/gsea-msigdb/msigdb/release"


class Resource(NamedTuple):
    label: str
    url: str

    def fetch(self, check: Callable[[Path], object], progress: Progress | None = None) -> Path:
        """From the cache if it is there. Only a file that passes `check` is kept."""
        url, path = self.url, cache.downloaded(self.url)
        if mirror := os.environ.get("FDRCORE_RESOURCE_MIRROR"):
            url = f"{mirror.rstrip('/')}/{path.name}"
        if not path.exists():
            cache.download(url, path, check, progress)
        return path


SYMBOLS = (
    Resource("Human (Ensembl 98)", f"{_ENSEMBL}/homo_sapiens/Homo_sapiens.GRCh38.98.gtf.gz"),
    Resource("Mouse (Ensembl 98)", f"{_ENSEMBL}/mus_musculus/Mus_musculus.GRCm38.98.gtf.gz"),
)
GENE_SETS = (
    Resource("Human hallmarks (MSigDB)", f"{_MSIGDB}/2024.1.Hs/h.all.v2024.1.Hs.symbols.gmt"),
    Resource("Mouse hallmarks (MSigDB)", f"{_MSIGDB}/2024.1.Mm/mh.all.v2024.1.Mm.symbols.gmt"),
)
