"""Damaged copies of small valid inputs end in a result or an `InputError`, and in nothing else.

FDRCORE_MUTATIONS=20000 runs that many of each kind. A failure names its seed.
"""

import gzip
import io
import json
import os
import random
import signal
import subprocess
import sys
import traceback
import warnings
import zipfile
from pathlib import Path

import psutil
import pytest

import fdrcore
from fdrcore.io import describe, load
from fdrcore.selection.mirror import mirror_function
from tests.io.helpers import CONDITION, bulk, counts, sample_sheet
from tests.io.test_pipelines import salmon, series_matrix, star

SECONDS, MEMORY = 20, 2 * 10**9
SAVED = sorted(Path(__file__).with_name("export").glob("version*.fdr*"))
PIECES = [
    *(each.encode() for each in '",;\t\n\r|#!.-_ ()^*/\x00\x1f\ufeff²٣γ\u2028'),
    *(
        b"NA",
        b"1e999",
        b"-inf",
        b"9" * 30,
        b"**",
        b"\xff",
        b"0x1",
        b"1_0",
        b"sep=",
        b"gene",
        b"TPM",
    ),
]
VALUES = [None, True, -1, 0, 1, 10**12, 1e308, 0.5, "", "x", [], [[]], {}, {"kind": "array"}]


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 5, 20])):
        # The start decides the most.
        at = rng.randrange(min(len(data), rng.choice([60, 300, 10**9])) + 1)
        span = slice(at, at + rng.choice([0, 1, 1, 4, 40]))
        data[span] = rng.choice(
            [b"", rng.choice(PIECES), rng.choice(PIECES), rng.randbytes(1), data[span] * 3]
        )
    return bytes(data[: rng.randrange(len(data) + 1)] if rng.random() < 0.1 else data)


def tables(folder):
    cells, samples = counts().assign(condition=CONDITION), bulk(genes=25)
    texts = [
        cells.to_csv(),
        (samples.T / 8).assign(padj=0.5).to_csv(sep=";", decimal=","),
        samples.T.to_csv(sep=" ", quoting=2, index_label=False),
        counts().stack().rename_axis(["cell", "gene"]).rename("count").to_csv(),
        samples.T.add_suffix("_count").join(samples.T.add_suffix("_tpm")).to_csv(sep="\t"),
        *(next(iter(program("S01").values())) for program in (star, salmon)),
    ]
    series = series_matrix(folder / "series.gz", samples).read_bytes()
    seeds = [*(text.encode() for text in texts), texts[0].encode("utf-16"), gzip.decompress(series)]
    sheet = sample_sheet().to_csv(index=False).encode()

    def attempt(rng):
        data, labels = rng.choice(seeds), None
        if rng.random() < 0.3:
            data, labels = rng.choice(seeds[1:3]), folder / "labels"
            labels.write_bytes(mutated(rng.choice([sheet, seeds[-1]]), rng))
        (folder / "data").write_bytes(data if labels and rng.random() < 0.7 else mutated(data, rng))
        describe(load(folder / "data", labels))

    return attempt


def formulas(_):
    seeds = [b"2*min(u, v)", b"sqrt(u*v) + log1p(u+v)^2", b"(u+v)/(1+exp(-u*v))", b"u**1.5+v**1.5"]
    return lambda rng: mirror_function(mutated(rng.choice(seeds), rng).decode("utf-8", "replace"))


def changed(node, rng):
    """The document with one value replaced or removed."""
    keys = list(node) if isinstance(node, dict) else range(len(node))
    key = rng.choice(keys)
    if node[key] and isinstance(node[key], dict | list) and rng.random() < 0.9:
        changed(node[key], rng)
    elif rng.random() < 0.2:
        del node[key]
    else:
        node[key] = rng.choice([*VALUES, node[rng.choice(keys)]])
    return node


def saved(_):
    def attempt(rng):
        source, file = rng.choice(SAVED), io.BytesIO()
        with zipfile.ZipFile(source) as old, zipfile.ZipFile(file, "w") as new:
            target = rng.choice([rng.choice(old.namelist()), "manifest.json", "manifest.json"])
            for name in old.namelist():
                data = old.read(name)
                if name == target == "manifest.json" and rng.random() < 0.9:
                    data = json.dumps(changed(json.loads(data), rng)).encode()
                elif name == target:
                    data = mutated(data, rng)
                new.writestr(name, data)
        whole = mutated(source.read_bytes(), rng) if rng.random() < 0.1 else file.getvalue()
        opened = fdrcore.load(io.BytesIO(whole))
        for result in getattr(opened, "results", {"": opened}).values():
            assert result.summary and result.analysis.select(0.2).table is not None

    return attempt


class TooSlow(BaseException):
    """Not an Exception, so that nothing can take it for a damaged file."""


def run_capped(kind, folder, seeds):
    import resource

    def too_slow(*_):
        raise TooSlow

    warnings.simplefilter("ignore")
    attempt = globals()[kind](folder)
    limit = psutil.Process().memory_info().data + MEMORY
    resource.setrlimit(resource.RLIMIT_DATA, (limit, limit))
    signal.signal(signal.SIGPROF, too_slow)
    for seed in seeds:
        signal.setitimer(signal.ITIMER_PROF, SECONDS)
        try:
            attempt(random.Random(seed))
            print(seed, "result", flush=True)
        except fdrcore.InputError:
            print(seed, "refusal", flush=True)
        except (Exception, TooSlow) as error:
            place = traceback.extract_tb(error.__traceback__)
            own = [each for each in place if "fdrcore" in Path(each.filename).parts][-1:] or place
            print(seed, f"{error!r:.100} in {own[-1].name}:{own[-1].lineno}", flush=True)
    signal.setitimer(signal.ITIMER_PROF, 0)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the caps")
@pytest.mark.parametrize(("kind", "count"), [("tables", 400), ("formulas", 2000), ("saved", 150)])
def test_mutated_input_ends_in_a_result_or_a_refusal(tmp_path, kind, count):
    count = int(os.environ.get("FDRCORE_MUTATIONS", count))
    command = [sys.executable, "-m", "tests.test_mutation", kind, tmp_path, "0", str(count)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[1])
    outcomes = dict(line.split(" ", 1) for line in done.stdout.splitlines())
    assert {seed: end for seed, end in outcomes.items() if end not in ("result", "refusal")} == {}
    assert (done.returncode, len(outcomes)) == (0, count), done.stderr
    assert set(outcomes.values()) == {"result", "refusal"}


if __name__ == "__main__":
    run_capped(sys.argv[1], Path(sys.argv[2]), range(*map(int, sys.argv[3:])))
