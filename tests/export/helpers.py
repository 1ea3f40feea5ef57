from tests.experiments import experiment

AWKWARD_GENES = ["=1+1", "<b>x</b>", "![](x)", "CD4/CD8", "$\\nope{$", "MARCH1", "1-Mar", 'é,"x"']
AWKWARD_COLUMN = "<script>alert(1)</script>"
AWKWARD_CASE = "-=CD4/CD8 '\"$(x)"


def awkward_experiment():
    adata = experiment(1800)  # enough cells that every awkward gene reaches the list
    adata.var_names = [*AWKWARD_GENES, *adata.var_names[len(AWKWARD_GENES) :]]
    labels = adata.obs.pop("condition").map({"stim": AWKWARD_CASE, "ctrl": "=2+2"})
    adata.obs[AWKWARD_COLUMN] = labels
    return adata
