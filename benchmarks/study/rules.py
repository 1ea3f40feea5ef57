"""The special rules of the test among samples: how to turn each off, and where that shows."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.study.experiments import Simulated
from benchmarks.study.questions import ThinnedDonors
from benchmarks.study.samples import DealtSamples
from fdrcore.marginal.gene_models import Samples
from fdrcore.marginal.hidden import Hidden


class Rule(NamedTuple):
    guards_against: str
    title: str  # Of the design.
    design: Any
    runs: int
    stand_ins: dict[str, Callable[..., Any]]  # For functions of `fdrcore.marginal`.


def _simulated(guards_against: str, title: str, stand_ins: dict[str, Callable[..., Any]]) -> Rule:
    return Rule(guards_against, title, Simulated(title), 40, stand_ins)


RULES = {
    "Hidden factors": Rule(
        "Shared patterns that hide real changes",
        "Pickrell, 5 against 5",
        DealtSamples(5, peer=False),
        30,
        {"gene_models.hidden_factors": lambda _, model, *__: Hidden(model.tested[:, :0])},
    ),
    "Mock labels": Rule(
        "Factors that make the test too sure",
        "Pickrell, 15 against 15",
        DealtSamples(15, peer=False),
        40,
        {"hidden._inflation": lambda *_: 1.0},
    ),
    "Sample weights": _simulated(
        "A noisy sample or group, and donors outside the pairs",
        "24 against 3, one of them mildly contaminated",
        {"gene_models.sample_variances": lambda _, model: np.ones(len(model.y))},
    ),
    "Wild values": _simulated(
        "One value that passes for a change",
        "20 against 4, one value in 250 eight times too high",
        {"gene_models.wild_values": lambda genes, *_: np.zeros(genes.shape)},
    ),
    "Outlying variances": Rule(
        "Genes that vary far more than their like, as with sex or genotype",
        "B cells of 3 against 3 donors, no change",
        ThinnedDonors(3, n_signals=0, peer=False),
        40,
        {"contrasts.with_outliers": lambda prior, *_, **__: [(1, prior)]},
    ),
    "Skewed counts": Rule(
        "Genes that are high in a few of many samples",
        "Pickrell, 15 against 15",
        DealtSamples(15, peer=False),
        40,
        {"contrasts._cautious_squares": lambda fits: fits.squares},
    ),
    "The far tail": Rule(
        "A lone false gene with a tiny p-value",
        "Pickrell, 3 against 3, no change",
        DealtSamples(3, 0, peer=False),
        200,
        {"contrasts._with_tail_margin": lambda p: p},
    ),
    "Clumped counts": Rule(
        "Counts that come from a few cells",
        "B cells of 4 against 4 donors",
        ThinnedDonors(4, peer=False),
        20,
        {"pseudobulk._clump_sizes": lambda *_: 1},
    ),
    "Absent donors": _simulated(
        "A change that only one donor can show",
        "4 paired donors; 30 unsteady genes are each in one only",
        {"likelihood._lacking_blocks": lambda members, rates, _: members @ rates < 0},
    ),
    "Uneven mixtures": _simulated(
        "An imprecise adjustment for cell types",
        "4 against 4 donors, of nearly separate cell types",
        {"pseudobulk.Samples": lambda *given, **more: replace(Samples(*given, **more), borrowed=0)},
    ),
}


@contextmanager
def without(name: str) -> Iterator[None]:
    """Turn this rule off, in all threads. An empty name leaves all on."""
    with ExitStack() as stack:
        for place, stand_in in RULES[name].stand_ins.items() if name else ():
            stack.enter_context(patch(f"fdrcore.marginal.{place}", stand_in))
        yield
