"""Progress for terminals, notebooks and log files."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = Callable[[int, int], None]


@contextmanager
def progress_bar(title: str, *, hidden: bool = False) -> Iterator[Progress]:
    """A `progress(done, total)` callback that draws a bar once the work has taken a while."""
    from tqdm import tqdm

    interactive = sys.stderr.isatty() or "ipykernel" in sys.modules
    with tqdm(
        desc=title,
        disable=hidden,
        leave=not interactive,  # In a log file, erasing the bar would leave its line open.
        delay=0.5 if interactive else 2,
        mininterval=0.1 if interactive else 5,  # A log file keeps every update.
        miniters=1,
        bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
    ) as bar:

        def report(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield report
