"""The automatic rule of saved formats 1 to 3, whose files reopen with the lists that they had.

It chose afresh at each q, so its lists were not nested.
"""

from functools import partial

import numpy as np

from fdrcore.selection.automatic import is_clearly_longer
from fdrcore.selection.normal import bh_cutoff
from fdrcore.selection.self_check import Draws, SelfCheck, within_q
from fdrcore.selection.splits import ALL_ROWS, Cut, Splits


def former_cut(
    splits: Splits, draws: Draws, q: float, version: int
) -> tuple[Cut, SelfCheck | None]:
    """MDS or the pooled test under the self-check; or the test of all rows, if that finds more."""
    if not draws:
        return _mds_or_pooled(splits, q, trusts_few=version == 1 or not splits.offset), None
    rule = partial(_mds_or_pooled, trusts_few=False)
    cut, check = within_q(rule, splits, draws, q, Splits.pooled if splits.can_pool else rule)
    if splits.scores is not None and draws[0][0].scores is not None and check.proposed:
        other, its_check = within_q(_all_rows, splits, draws, q)
        if is_clearly_longer(other.mask, cut.mask, q):
            return other, its_check
    return cut, check


def _mds_or_pooled(splits: Splits, q: float, *, trusts_few: bool) -> Cut:
    if (trusts_few or splits.most_select(q)) and (cut := splits.mds(q)).cutoff < np.inf:
        return cut
    return splits.pooled(q) if splits.can_pool else splits.mds(q)._replace(cutoff=np.inf)


def _all_rows(splits: Splits, q: float) -> Cut:
    assert splits.scores is not None
    return Cut(np.abs(splits.scores), bh_cutoff(splits.scores[splits.tested], q), ALL_ROWS)
