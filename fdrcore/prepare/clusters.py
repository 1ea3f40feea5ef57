"""Labels that came from clustering these cells: are the groups distinct at all?"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from fdrcore.findings import Remarks, via
from fdrcore.prepare.design import Design
from fdrcore.prepare.labels import words
from fdrcore.prepare.settings import Settings
from fdrcore.prepare.valley import components, valley_chance

_CLUSTER_WORDS = re.compile(
    r"\b(leiden|louvain|clusters?|clustering|k ?means|snn res|phenograph)\b"
)
_LEVEL = 0.01
_MAX_CELLS = 20_000
_LEAST_CELLS = 15  # A smaller cluster cannot show a valley, so is no one's nearest.


def is_clustered(settings: Settings) -> bool:
    if settings.clustered is None:
        return bool(_CLUSTER_WORDS.search(words(settings.response)))
    return settings.clustered


def gate(design: Design, labels: pd.Categorical, remarks: Remarks) -> Design:
    """A mixed side always has valleys, so the nearest two labels of opposite sides are tested."""
    if design.case_label is None:
        remarks.warn(
            f"'{design.response}' was derived from these cells' expression, so some genes follow "
            "it by construction. Only groups can be tested for being distinct.",
            "clusters",
            because="the response was derived from the same values",
        )
        return design
    rows = np.sort(np.random.default_rng(0).permutation(len(design.y))[:_MAX_CELLS])
    values = design.variable_values(rows)
    codes, y = labels.codes[rows], design.y[rows]
    pair = _nearest_pair(components(values), codes, y)
    both, chance = np.isin(codes, pair), 1.0
    if pair and min(np.sum(codes == code) for code in pair) >= 4:
        chance = valley_chance(components(values[both]), y[both] == 1)
    named = " and ".join(f"'{labels.categories[code]}'" for code in pair) or "the groups"
    if chance > _LEVEL:
        remarks.warn(
            f"The labels seem to come from clustering, and held-out cells show no gap between "
            f"{named} (p = {chance:.2g}). Any cut through one population has markers. A continuum "
            "fails this test too, though its ends differ, and so does a very small group. Merge "
            "the clusters or cluster more coarsely. If the labels came from elsewhere, say "
            f"so{via('clustered', False)}.",
            "clusters",
            chance=chance,
        )
        reason = f"{named} are not shown to be distinct, and clusters have markers by construction"
        return replace(design, withheld=reason)
    remarks.note(
        f"The labels seem to come from clustering. Held-out cells show a gap between {named}, the "
        f"nearest of the two sides (p {f'= {chance:.1g}' if chance > 1e-6 else '< 1e-6'}).",
        "clusters",
    )
    covers = (
        " The groups are distinct, and the error rate takes their labels as given. It does not "
        "cover cells put in the wrong cluster by these same genes, which can exaggerate weak "
        "differences."
    )
    return replace(design, scope=design.scope + covers)


def _nearest_pair(points: np.ndarray, codes: np.ndarray, y: np.ndarray) -> tuple[int, ...]:
    sides = []
    for side in (1, 0):
        sizes = np.bincount(codes[y == side], minlength=1)
        sides.append(np.flatnonzero(sizes >= np.clip(sizes.max(), 1, _LEAST_CELLS)).tolist())
    centres = {code: points[codes == code].mean(axis=0) for side in sides for code in side}
    distances = {
        (a, b): np.linalg.norm(centres[a] - centres[b]) for a in sides[0] for b in sides[1]
    }
    return min(distances, key=distances.__getitem__, default=())
