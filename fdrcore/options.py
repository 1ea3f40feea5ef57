"""An option has one name, its Python argument's. This spells it for Python and for the command."""

from typing import Any, NamedTuple

_IRREGULAR = {
    "covariates": "covariate",
    "feature_types": "feature-type",
    "gene_columns": "gene-column",
    "label_columns": "label-column",
    "n_jobs": "jobs",
    "n_splits": "splits",
}


def flag_of(name: str) -> str:
    return "--" + _IRREGULAR.get(name, name.replace("_", "-"))


class Option(NamedTuple):
    name: str
    value: Any = None

    def argument(self) -> str:
        return f"{self.name}={'...' if self.value is None else repr(self.value)}"

    def flag(self) -> str:
        if isinstance(self.value, bool):
            return flag_of(self.name if self.value else f"no_{self.name}")
        return flag_of(self.name) + ("" if self.value is None else f" {self.value}")
