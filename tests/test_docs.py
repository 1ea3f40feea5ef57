"""The manual's links lead somewhere, and the library's examples run."""

import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

from fdrcore.simulate import PRESETS
from tests.experiments import experiment

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_librarys_examples_run_in_order(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    adata = experiment()
    adata.obs["cell_type"] = adata.obs["cell_type"].cat.rename_categories({"B": "B cells"})
    adata.obs["leiden"] = adata.obs["condition"]
    raised = np.outer(adata.obs["condition"] == "stim", np.arange(adata.n_vars) < 8)
    adata.X = adata.X.multiply(1 + 7 * raised).tocsr()  # So that the clusters are distinct.
    adata.write_h5ad("pbmc.h5ad")
    sample = PRESETS["logistic_small"].draw()
    names = {"X": sample.X, "y": sample.y, "other": adata}
    text = (ROOT / "docs" / "library.md").read_text(encoding="utf-8")
    for block in re.findall(r"```python\n(.*?)```", text, flags=re.DOTALL):
        exec(re.sub(r"runs=\d+", "runs=1", block), names)  # noqa: S102
    pyplot.close("all")
    assert names["result"].names
