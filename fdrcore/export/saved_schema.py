"""The keys of a saved analysis and their types, and the upgrades from earlier versions.

The keys are released, so they never change. An attribute that is renamed gets an entry in
`attributes`. docs/saved-format.md says what each key means.
"""

from collections.abc import Callable, Mapping
from types import NoneType
from typing import Any, NamedTuple, get_args

import numpy as np
import pandas as pd
from scipy import sparse

from fdrcore.experiment import Settings
from fdrcore.marginal.plan import Engine, family_of
from fdrcore.marginal.results import REGIME

VERSION = 4

Part = dict[str, Any]  # Decoded values, by their keys in the file.
Array, Table, Csr = np.ndarray, pd.DataFrame, sparse.csr_array


class Schema(NamedTuple):
    """How one value is stored in a part of the file."""

    part: str
    keys: Mapping[str, Any]  # Each one's type, or a tuple of the values that it can have.
    attributes: Mapping[str, str]  # Where the name differs from the key.

    def stored(self, value: Any) -> Part:
        return {key: getattr(value, self.attributes.get(key, key)) for key in self.keys}

    def arguments(self, parts: Mapping[str, Part]) -> dict[str, Any]:
        """What to build the value from. Raises KeyError or TypeError for a part that is unsound."""
        part = parts[self.part]
        for key, kind in self.keys.items():
            if not (part[key] in kind if isinstance(kind, tuple) else isinstance(part[key], kind)):
                raise TypeError(f"the type of {key} did not check out")
        return {self.attributes.get(key, key): part[key] for key in self.keys}


def _schema(part: str, *groups: tuple[Any, str], **attributes: str) -> Schema:
    """Each group is a type, and the keys that have it."""
    return Schema(part, {key: kind for kind, keys in groups for key in keys.split()}, attributes)


FIT = _schema(
    "fit",
    (Array, "feature_names status effects"),
    (Array | None, "statistics scores"),
    (str, "family regime method"),
    (str | None, "precision withheld"),
    (int, "n_samples seed lost_splits replicate_df former_format"),
    (bool, "by_replicate"),
    (tuple, "notes warnings"),
)
MARGINAL_FIT = _schema(
    "fit",
    (Array, "margins"),
    (Array | None, "effect_table leading marker_scores factor_scores"),
    (int, "hidden_factors"),
)
PLAN = _schema(
    "plan", (get_args(Engine), "engine"), (str, "family"), (bool, "can_split mirrors_hold")
)
SELF_CHECK = _schema(
    "self_check", (Array, "statistics draws truth"), (Array | None, "scores by_programme")
)
NESTING = _schema("nesting", (Csr, "members"), (Array, "kinds"))
CHANGES = _schema(
    "changes",
    (Array, "errors"),
    (Array | None, "halves with_factors scores statistics"),
    (float, "df"),
    (bool, "in_both"),
)
DESIGN = _schema(
    "design",
    (Array | Csr, "X"),
    (Table, "cells genes screen samples"),
    (Array, "sample_means"),
    (Csr | None, "programmes"),
    (int, "n_cells"),
    (int | None, "n_case"),
    (float, "least_detected"),
    (str, "family matrix embedding_name totals_from"),
    (bool, "adjusts_for_depth"),
    (tuple, "notes warnings programme_names"),
    family="response_family",
)
EXPERIMENT = _schema(
    "design",
    (Array, "y"),
    (Array | None, "survival exposure stratum islands"),
    (Table | None, "covariates"),
    (str, "response scope"),
    (str | None, "case_label reference_label donor_column withheld interaction event"),
    (("cell", "sample"), "row_noun"),
    (bool, "by_donor is_course finds_markers"),
    (tuple, "groups strata indistinct siblings"),
)
SCALE = _schema(
    "design",
    (("counts", "log", "none"), "normalization"),
    (("log", "scaled", "binary", "fraction", "other"), "scale"),
    (("counts", "molecules", "zeros", "totals", None), "depth"),
    (float, "log_base"),
    (bool, "is_plain_log zero_is_missing"),
    scale="kind",
)
SCHEMAS = FIT, MARGINAL_FIT, PLAN, SELF_CHECK, NESTING, CHANGES, DESIGN, EXPERIMENT, SCALE
# Version 3 had these in the place of the plan and of `former_format`.
_FORMER_KEYS = {"fit": ("gene_test", "mirrors_decide", "trusts_minority")}


def decoded(manifest: Part, decode: Callable[[Any], Any], settings: Settings) -> dict[str, Part]:
    """The parts of a manifest of any version, upgraded to today's. Unknown keys are ignored."""
    parts: dict[str, Part] = {}
    for part, keys, _ in (each for each in SCHEMAS if each.part in manifest):
        known = (key for key in (*keys, *_FORMER_KEYS.get(part, ())) if key in manifest[part])
        parts[part] = parts.get(part, {}) | {key: decode(manifest[part][key]) for key in known}
    for upgrade in (_from_1, _from_2, _from_3)[max(manifest["version"], 1) - 1 :]:
        upgrade(parts, settings)
    return parts


def _from_1(parts: dict[str, Part], _: Settings) -> None:
    parts["fit"]["trusts_minority"] = True  # Its "auto" took MDS however few splits selected.
    parts["design"].setdefault("log_base", np.e)


def _from_2(parts: dict[str, Part], settings: Settings) -> None:
    design = parts["design"]
    design.setdefault("by_donor", bool(settings.replicate))
    # Its screen did not look at the groups' sizes.
    cells = min(settings.needs.least_detecting, -(-design["n_cells"] // 3))
    design.setdefault("least_detected", max(settings.min_detected, cells / design["n_cells"]))


def _from_3(parts: dict[str, Part], _: Settings) -> None:
    """Until version 4 a key could be absent, and a marginal fit had no plan."""
    usual = {"row_noun": "cell", "totals_from": "all genes"}
    for schema in (each for each in SCHEMAS if each.part in parts):
        for key, kind in schema.keys.items():
            if key in usual or kind in (bool, int, tuple):
                parts[schema.part].setdefault(key, usual.get(key) or kind())
            elif None in kind if isinstance(kind, tuple) else NoneType in get_args(kind):
                parts[schema.part].setdefault(key, None)
    fit, design = parts["fit"], parts["design"]
    fit["former_format"] = 1 if fit.get("trusts_minority") else 3
    if not (test := fit.get("gene_test")):
        return
    engines: dict[str, Engine] = {
        "z_test": "cells",
        "cox_test": "survival",
        "moderated_t": "samples",
    }
    engine = "donors" if test == "moderated_t" and fit["by_replicate"] else engines[test]
    family = family_of(engine, design["scale"], has_counts="unit" in design["cells"])
    can_split, hold = fit["statistics"] is not None, fit.get("mirrors_decide", True)
    parts["plan"] = {
        "engine": engine,
        "family": family,
        "can_split": can_split,
        "mirrors_hold": hold,
    }
    fit.update(family=family, regime=REGIME)  # It gave those of a model of the response.
