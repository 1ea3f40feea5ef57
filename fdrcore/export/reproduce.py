"""The Python script and the shell command that give the same genes again."""

import shlex
import textwrap
from collections.abc import Mapping
from typing import Any

from fdrcore.analysis import MadeLabels, Result, Source
from fdrcore.experiment import Settings
from fdrcore.experiment.settings import changed_options
from fdrcore.findings import Option, flag_of
from fdrcore.io import DECIMAL_MARKS, DELIMITERS
from fdrcore.io.options import ReadOptions

_SPELLED = {"delimiter": DELIMITERS, "decimal": DECIMAL_MARKS}
_UNKNOWN_SOURCE = Source(paths=["your_data.h5ad"])


def python_script(result: Result) -> str:
    source, settings = _source(result), result.analysis.settings
    paths = source.paths[0] if len(source.paths) == 1 else list(source.paths)
    reading = ({"obs": source.obs} if source.obs else {}) | dict(source.options)
    options = _options(settings)
    if settings.subset:
        options["subset"] = {name: list(labels) for name, labels in settings.subset}
    rule = f"q={result.q!r}, f={result.f_text!r}, offset={result.offset}"
    return "\n".join(
        [
            "# Run this in the folder that holds the data, or adjust the path.",
            *(
                ["import base64", "import zlib", "", "import numpy", "import pandas", ""]
                if source.labels
                else []
            ),
            "import fdrcore",
            "",
            _call("adata = fdrcore.read", paths, reading),
            *map(_labelling, source.labels),
            _call("settings = fdrcore.Settings", settings.response, options),
            "analysis = fdrcore.analyze(adata, settings)",
            f"result = analysis.select({rule})",
            "print(result.summary)",
            'fdrcore.write(result, "genes.csv")',
            "",
        ]
    )


def shell_command(result: Result) -> str:
    """The `fdrcore select` command that gives this result, for a POSIX shell."""
    source, settings = _source(result), result.analysis.settings
    if source.labels:
        return "# The labels were made in the app, so the file lacks them: use the Python script."
    words = [f"./{path}" if path.startswith("-") else path for path in source.paths]
    words = list(map(shlex.quote, words)) + flags({"obs": source.obs or ()})
    words += flags(ReadOptions(**source.options).changed())
    options = {"response": settings.response} | _options(settings)
    options["subset"] = tuple(f"{name}={label}" for name, kept in settings.subset for label in kept)
    words += [*flags(options), "-q", repr(result.q)]
    words += flags({"f": result.f_text, "offset": result.offset})
    return " ".join(["fdrcore select", *words, "--out genes.csv"])


def _labelling(made: MadeLabels) -> str:
    """Code that holds the labels, since another version of scanpy would cluster differently."""
    lines = "".join(f"    {made.packed[at : at + 80]!r}\n" for at in range(0, len(made.packed), 80))
    return (
        "".join(f"# {line}\n" for line in textwrap.wrap(repr(made.origin)[1:-1] + ".", 86))
        + f"packed = (\n{lines})\n"
        'codes = numpy.frombuffer(zlib.decompress(base64.b85decode(packed)), "<i2")\n'
        f"adata.obs[{made.column!r}] = pandas.Categorical.from_codes(codes, {list(made.names)!r})"
    )


def _source(result: Result) -> Source:
    source = result.analysis.source
    return source if source and source.paths else _UNKNOWN_SOURCE


def _options(settings: Settings) -> dict[str, Any]:
    return changed_options(settings) | {"seed": settings.seed}


def _call(function: str, first: Any, options: Mapping[str, Any]) -> str:
    arguments = [repr(first)]
    for name, value in options.items():
        arguments.append(f"{name}={list(value) if isinstance(value, tuple) else value!r}")
    one_line = f"{function}({', '.join(arguments)})"
    if len(one_line) <= 88:
        return one_line
    return f"{function}(\n" + "".join(f"    {argument},\n" for argument in arguments) + ")"


def flags(options: Mapping[str, Any]) -> list[str]:
    """The flags that give these arguments, quoted for the shell."""
    words = []
    for name, value in options.items():
        if isinstance(value, bool):
            words.append(Option(name, value).flag())
            continue
        spelled = {mark: word for word, mark in _SPELLED.get(name, {}).items()}
        for item in value if isinstance(value, tuple) else [value]:
            text = str(spelled.get(item, item))
            # A value that starts with a dash would be read as a flag if it stood alone.
            words.append(
                f"{flag_of(name)}{'=' if text.startswith('-') else ' '}{shlex.quote(text)}"
            )
    return words
