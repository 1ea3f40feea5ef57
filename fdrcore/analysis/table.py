"""The gene table: the selection, joined to what each gene does on its own."""

import re

import numpy as np
import pandas as pd

from fdrcore.analysis.programmes import TestedSets, by_gene
from fdrcore.design import Design
from fdrcore.glm.results import Fit, Selection
from fdrcore.marginal.columns import PER_GROUP
from fdrcore.question import Question

# In the order of the table's columns. A column appears only where it applies.
COLUMN_HELP = {
    "feature": "The gene's symbol, or the feature's name.",
    "selected": "Whether the gene is on the list at the chosen false discovery rate.",
    "rank": "The order of the evidence; 1 is the strongest. Markers are in the order of how well "
    "they pick out the case, with those that go up first.",
    "gene_id": "The gene's id in the file.",
    "programme": "The set of genes that it is reported in, named after the truest of them; or "
    "its own name, if it stands alone.",
    "direction": "Whether more of the gene points to the case group, or to a higher response "
    "(up). It is the sign of the effect, which can differ from that of the fold change.",
    "peak": "The group in which the gene is highest.",
    "shape": "How the gene changes across the groups. This describes, and is not tested.",
    "effect": "Its meaning depends on the question.",
    "effect_low": "The lower end of the effect's 95% interval.",
    "effect_high": "The upper end of the effect's 95% interval.",
    "hazard_ratio": "How many times the risk of the event is multiplied when the gene rises by one "
    "standard deviation. Above 1, more of the gene goes with shorter survival.",
    "hazard_ratio_low": "The lower end of its 95% interval, which ignores the selecting.",
    "hazard_ratio_high": "The upper end of its 95% interval, which ignores the selecting.",
    "inclusion_rate": "The gene's share of the selection, averaged over the splits.",
    "selection_frequency": "The share of the splits that selected the gene.",
    "mirror_statistic": "Large and positive when two separate estimates of the effect agree.",
    "knockoff_statistic": "How much better the gene does than its synthetic decoy.",
    "z": "The effect divided by its noise.",
    "p_value": "The chance of so large a z if the gene had no effect; not corrected for the "
    "number of genes.",
    "q_value": "The least false discovery rate q at which the gene is selected.",
    "explained_by_factors": "Whether the gene is selected, but no longer stands out once hidden "
    "factors are allowed for. Those can be a part of the response, or an unrecorded batch.",
    "log2_fold_change": "log2 of the mean expression in the case group over that in the "
    "reference group, for this gene alone. 1 means twice as much.",
    "log2_fold_change_low": "The lower end of its 95% interval, which ignores the selecting.",
    "log2_fold_change_high": "The upper end of its 95% interval, which ignores the selecting.",
    "auc": "How well the gene picks out the case: the chance that a case cell has more of it than "
    "a reference cell. 0.5 is no better than a guess.",
    "pct_case": "The percentage of case cells in which the gene is detected.",
    "pct_reference": "The percentage of reference cells in which the gene is detected.",
    "mean_case": "The mean of the analysed values in the case group.",
    "mean_reference": "The mean of the analysed values in the reference group.",
    "mean_difference": "The case's mean less the reference's: for methylation, delta beta.",
    "correlation": "The correlation of this gene alone with the response, from -1 to 1.",
    "donors_agreeing": "The number of donors in which the gene moves in the stated direction.",
    "donors_compared": "The number of donors with enough cells to compare.",
    "pseudobulk_effect": "The mean change when each donor's cells are merged into one sample. "
    "For counts and two groups it is a log2 fold change.",
    "pseudobulk_p": "The p-value of that change, counting donors and not cells.",
    "pseudobulk_fdr": "The pseudobulk p-value, corrected for the number of tested genes.",
    "status": "'tested', or why the gene could not be tested.",
}
SURVIVAL_HELP = {
    "effect": "The natural log of the hazard ratio.",
    "direction": "Up where more of the gene goes with a higher risk, and so shorter survival.",
    "correlation": "The correlation of this gene alone with an event sooner than expected.",
}


def gene_table(
    selection: Selection, fit: Fit, design: Design, sets: TestedSets | None, question: Question
) -> pd.DataFrame:
    found = selection.table if sets is None else by_gene(selection, sets)
    columns = dict(design.genes.items()) | dict(found.items())
    columns |= question.columns(fit, design, columns)
    if design.experiment.event:
        for name in {"effect", "effect_low", "effect_high"} & set(columns):
            columns[name.replace("effect", "hazard_ratio")] = np.exp(columns[name].clip(-50, 50))
    if "donors_up" in columns:
        effect = columns["effect"]
        columns["donors_agreeing"] = np.select(
            [effect > 0, effect < 0], [columns["donors_up"], columns["donors_down"]], 0
        )
    # The groups' own columns go before the status, the changes first.
    own = sorted(filter(re.compile(PER_GROUP).match, columns), key=lambda name: name[0] == "m")
    *before, last = (name for name in COLUMN_HELP if name in columns)
    table = pd.DataFrame({name: columns[name] for name in (*before, *own, last)})
    return table.sort_values("rank", kind="stable")
