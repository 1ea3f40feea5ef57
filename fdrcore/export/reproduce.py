"""The Python script and the shell command that give the same genes again."""

import shlex
from collections.abc import Mapping
from typing import Any

from fdrcore.analysis import Result, Settings, Source
from fdrcore.analysis.settings import changed_options
from fdrcore.cli.input_options import input_flags
from fdrcore.cli.settings_options import settings_flags
from fdrcore.io.options import ReadOptions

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
            "import fdrcore",
            "",
            _call("adata = fdrcore.read", paths, reading),
            _call("settings = fdrcore.Settings", settings.response, options),
            "analysis = fdrcore.analyze(adata, settings)",
            f"result = analysis.select({rule})",
            "print(result.summary)",
            'fdrcore.write(result, "genes.csv")',
            "",
        ]
    )


def shell_command(result: Result) -> str:
    """For a POSIX shell."""
    source, settings = _source(result), result.analysis.settings
    words = [f"./{path}" if path.startswith("-") else path for path in source.paths]
    if source.obs:
        words.append(f"--obs={source.obs}")
    words += input_flags(ReadOptions(**source.options))
    words += settings_flags(_options(settings) | {"response": settings.response})
    words += ["-q", repr(result.q), f"--f={result.f_text}", f"--offset={result.offset}"]
    return " ".join(["fdrcore select", *map(_quoted, words), "--out genes.csv"])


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


def _quoted(word: str) -> str:
    flag, equals, value = word.partition("=")
    if not (equals and flag.startswith("--")):
        return shlex.quote(word)
    # A value that starts with a dash would be read as a flag if it stood alone.
    return f"{flag}{'=' if value.startswith('-') else ' '}{shlex.quote(value)}"
