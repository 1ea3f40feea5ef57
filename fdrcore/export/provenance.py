"""What was run, and with which software."""

from dataclasses import asdict
from pathlib import PurePath
from typing import Any

from fdrcore.analysis import Result


def all_warnings(result: Result) -> tuple[str, ...]:
    """The analysis's warnings, after those from reading its data."""
    source = result.analysis.source
    return (source.warnings if source else ()) + result.analysis.warnings


def run_facts(result: Result) -> dict[str, str]:
    """The data, the settings and the versions, as text."""
    analysis = result.analysis
    settings = asdict(analysis.settings)
    settings["subset"] = [f"{name} = {_text(labels)}" for name, labels in settings["subset"]]
    settings["gene_sets"] = settings["gene_sets"] and PurePath(settings["gene_sets"]).name
    for name in analysis.settings.needs.ignored:
        del settings[name]
    for name in {"family", "regime"} & set(settings):
        if settings[name] == "auto":
            settings[name] = f"auto ({getattr(analysis.fit, name)})"
    facts = {
        "data": [PurePath(path).name for path in analysis.source.paths] if analysis.source else (),
        "example": analysis.source.example if analysis.source else None,
        "comparison": analysis.design.experiment.contrast,
        "formula": analysis.formula,
        f"{analysis.design.experiment.row_noun}s": analysis.design.n_cells,
        "genes tested": len(analysis.design.names),
        "matrix": analysis.design.matrix,
        "q": result.q,
        "f": result.f if isinstance(result.f, str) else "a Python function",
        "offset": result.offset,
        "rule": result.selection.rule,
        **settings,
        "software": [f"{name} {number}" for name, number in analysis.versions.items()],
    }
    return {name: text for name, value in facts.items() if (text := _text(value))}


def _text(value: Any) -> str:
    if isinstance(value, tuple | list):
        return ", ".join(value)
    return "" if value is None else str(value)
