"""Show what is in a file, and how it was understood."""

import argparse
import json
from collections.abc import Iterator
from typing import Any

from fdrcore.cli.input_options import add_input_arguments, load_input
from fdrcore.cli.output import said
from fdrcore.matrix import VALUE_KINDS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print JSON instead of text")


def run(args: argparse.Namespace) -> None:
    from fdrcore.io import describe

    description = describe(load_input(args, show_warnings=False))
    description |= {key: list(map(said, description[key])) for key in ("notes", "warnings")}
    if args.json:
        print(json.dumps(description, indent=2))
        return
    for line in _lines(description):
        # Names come from the file, and must not drive the terminal.
        print("".join(each if each.isprintable() else repr(each)[1:-1] for each in line))


def _lines(found: dict[str, Any]) -> Iterator[str]:
    import pandas as pd

    from fdrcore.io import label_summary

    layout = f", with {found['orientation'].replace('-', ' ')}" if found["orientation"] else ""
    yield f"{found['file']} is {found['format']}{layout}."
    types = ", ".join(f"{count:,} {name}" for name, count in found["feature_types"].items())
    yield f"{found['cells']:,} cells, {found['features']:,} features" + (types and f" ({types})")

    yield from ("", "Matrices (--layer)")
    for name, matrix in found["matrices"].items():
        remarks = [VALUE_KINDS[matrix["values"]], f"{matrix['features']:,} features"]
        remarks += ["on disk"] * matrix["on_disk"] + ["used by default"] * (name == found["matrix"])
        yield f"  {name}: {', '.join(remarks)}"

    yield from ("", "Labels (--response)")
    for name, label in found["obs"].items():
        missing = f"; {label['missing']:,} missing" if label["missing"] else ""
        yield f"  {name}: {label_summary(label)}{missing}"
    if not found["obs"]:
        yield "  None. Give a table of labels with --obs, or one file for each group."

    yield from ("", f"First values of {found['matrix']}")
    shown = found["preview"]
    frame = pd.DataFrame(shown["values"], shown["cells"], shown["features"], dtype=float)
    yield from (f"  {line}" for line in frame.to_string(float_format="{:.4g}".format).splitlines())

    for title in ("notes", "warnings"):
        if found[title]:
            yield from ("", title.capitalize(), *(f"  - {text}" for text in found[title]))
