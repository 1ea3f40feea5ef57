"""Gene sets in GMT format: on each line a name, a description and the genes, with tabs between."""

from pathlib import Path

from fdrcore.errors import InputError
from fdrcore.io.features import make_unique
from fdrcore.io.tables.text import marked_encoding


def read_gene_sets(path: Path, option: str = "") -> dict[str, list[str]]:
    """`option` follows the file's name in a refusal."""
    about = f"The gene sets {path.name}{option}"
    try:
        content = path.read_bytes()
        text = content.decode(marked_encoding(content[:4096]) or "utf-8")
    except OSError as error:
        raise InputError(f"{about} cannot be read: {error.strerror}. Check the path.") from None
    except UnicodeError:
        raise InputError(f"{about} are not UTF-8 text. Unpack the file, or save it so.") from None
    rows = {
        number: [field.strip() for field in line.split("\t")]
        for number, line in enumerate(text.lstrip("\ufeff").splitlines(), 1)
        if line.strip()
    }
    for number, fields in (rows or {1: [""]}).items():
        if len(fields) < 2 or not fields[0]:
            raise InputError(
                f"{about} are not in GMT format at line {number}. Give each set a line with its "
                "name, a description and its genes, separated by tabs."
            )
    names = make_unique(fields[0] for fields in rows.values())
    return {
        name: [gene for gene in fields[2:] if gene]
        for name, fields in zip(names, rows.values(), strict=True)
    }
