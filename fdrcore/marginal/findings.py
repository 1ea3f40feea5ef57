"""What a fit of samples did and noticed, in words."""

from collections.abc import Sequence

import numpy as np

from fdrcore.findings import Remarks, via
from fdrcore.marginal.samples import Samples
from fdrcore.text import counted, listed


def remark_on(samples: Samples, genes: Sequence[str], remarks: Remarks) -> None:
    fit, names = samples.fit, np.array(samples.names, object)
    if len(fit.swaps):
        remarks.warn(
            f"Possible swap: {listed(names[fit.swaps])} "
            f"{'looks' if len(fit.swaps) == 1 else 'look'} like the other group. The labels were "
            "used as given, and a wrong one hides real changes. Check your records, then correct "
            "the label in the sheet, or clear it to leave the sample out.",
            "swaps",
            samples=list(names[fit.swaps]),
        )
    if len(wild := np.flatnonzero(fit.variances > 1)):
        which = ", ".join(f"{names[at]!r} ({fit.variances[at]:,.0f} times)" for at in wild[:10])
        remarks.warn(
            f"Some samples vary far more than is usual here, and are down-weighted: {which}. "
            "Contamination, degradation or another tissue can do that.",
            "wild",
            samples=list(names[wild]),
        )
    if (noisy := fit.spreads > 1).any():
        remarks.note(
            f"The samples of some groups vary more than the others, up to {fit.spreads.max():.1f} "
            f"times, and count for less: {listed(names[noisy], 6)}."
        )
    rows, columns = np.nonzero(fit.moves)
    if len(rows):
        worst = np.argsort(-np.abs(fit.moves[rows, columns]), kind="stable")[:3]
        which = ", ".join(f"{genes[columns[at]]!r} in {names[rows[at]]!r}" for at in worst)
        remarks.note(
            f"Wild values, far beyond all others of their gene, are pulled in so that they count "
            f"for less: {len(rows):,} in all, led by {which}.",
            "wild",
        )
    _on_hidden_factors(samples, remarks)


def _on_hidden_factors(samples: Samples, remarks: Remarks) -> None:
    hidden, asked = samples.fit.hidden, samples.hidden_factors
    count = hidden.columns.shape[1]
    if count:
        remarks.note(
            f"Allowed for {counted(count, 'hidden factor')}{via('hidden_factors')}: patterns that "
            "many genes share and that no label explains."
        )
    if asked and count < asked:
        remarks.note(f"The samples and genes are too few for {counted(asked, 'hidden factor')}.")
    if hidden.mostly_changed:
        remarks.note(
            "Most genes follow the response, so too few are left to show what hidden factors add "
            f"to it. None is allowed for{via('hidden_factors')}."
        )
    if hidden.left_in:
        remarks.warn(
            "A pattern that many genes share also varies among like samples, and follows the "
            "response too closely for chance. It is taken to be part of the response. If it may be "
            f"a batch, add that to the sheet and adjust for it{via('covariates')}.",
            "confounding",
        )
