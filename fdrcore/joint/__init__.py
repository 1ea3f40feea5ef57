"""The questions that one model of all genes answers: their steps, which end in a call of glm/."""
