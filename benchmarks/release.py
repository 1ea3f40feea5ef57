"""This checkout beside an earlier commit, on the same data: `python -m benchmarks.release`.

Each timing runs in a process of its own, and uses only what both versions offer.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "cd9e7df"

_TIMED = """
import resource, time, fdrcore
from fdrcore.simulate import PRESETS, Scenario
fdrcore.fit(*PRESETS["logistic_high_small"].draw(0)[:2], n_splits=2)  # Compiles.
{setup}
times = []
for splits in {splits}:
    started = time.perf_counter()
    {work}.select()
    times.append(time.perf_counter() - started)
print(*times, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)
"""
_FIT = "fdrcore.fit(X, y, n_splits=splits)"


def timed(root: Path, setup: str, work: str, splits: list[int]) -> tuple[list[float], float]:
    """Seconds for each number of splits, and the peak memory in GB."""
    code = _TIMED.format(setup=setup, work=work, splits=splits)
    *times, peak = map(
        float, subprocess.check_output([sys.executable, "-c", code], cwd=root).split()
    )
    return times, peak


def report(title: str, ours: float, theirs: float, target: float, more: str = "") -> None:
    ratio = f"{theirs / ours:.1f} times ours (target {target:g})"
    print(f"{title}: {ours:.1f} s{more}; then {theirs:.1f} s, {ratio}", flush=True)


def linear(earlier: Path) -> None:
    setup = 'X, y, *_ = PRESETS["linear_high"].draw(0)'
    ours, theirs = (min(timed(root, setup, _FIT, [50] * 3)[0]) for root in (ROOT, earlier))
    report("Linear, 800 x 2000", ours, theirs, 3)


def wide(earlier: Path) -> None:
    """The earlier time is extrapolated from 2 and 10 splits."""
    setup = 'X, y, *_ = Scenario(n=2000, p=10_000, structure="block", strength=20).draw(0)'
    (ours,), peak = timed(ROOT, setup, _FIT, [50])
    (two, ten), _ = timed(earlier, setup, _FIT, [2, 10])
    report("2,000 x 10,000", ours, two + 6 * (ten - two), 5, f" and {peak:.2f} GB")


def markers(earlier: Path) -> None:
    path = Path(os.environ.get("FDRCORE_TEST_DATA", ""), "real", "zheng_sorted.h5ad").resolve()
    if not path.exists():
        print("Markers: skipped. Set FDRCORE_TEST_DATA to the public data sets.")
        return
    setup, work = (
        f"cells = fdrcore.read({str(path)!r})",
        'fdrcore.run_batch(cells, fdrcore.Settings("celltype"))',
    )
    ours, theirs = (timed(root, setup, work, [50])[0][0] for root in (ROOT, earlier))
    report("Conditional markers of zheng_sorted's ten types", ours, theirs, 3)


def start(earlier: Path) -> None:
    """With nothing compiled. The example is clicked at once, and each version runs its own."""
    from tests.browser import harness

    times = []
    with harness.chromium() as browser:
        for root in (ROOT, earlier):
            with tempfile.TemporaryDirectory() as cache:
                own = {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(root), "PYTHONSAFEPATH": "1"}
                started = time.perf_counter()
                with mock.patch.dict(os.environ, own), harness.serve() as url:
                    page = harness.new_visitor(browser)
                    page.goto(url)
                    harness.button(page, "run_pbmc").click()
                    listed = page.get_by_text("markers of each group of")
                    harness.button(page, "download_txt").or_(listed).first.wait_for()
                    times.append(time.perf_counter() - started)
                    page.context.close()
    report("First start to the example's result", times[0], times[1], 2)


def main() -> None:
    parts = {part.__name__: part for part in (linear, wide, markers, start)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="*", choices=parts, default=list(parts))
    parser.add_argument("--commit", default=RELEASE)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        files = subprocess.check_output(["git", "archive", args.commit], cwd=ROOT)
        subprocess.run(["tar", "-xC", folder], input=files, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
        for name in args.only:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
