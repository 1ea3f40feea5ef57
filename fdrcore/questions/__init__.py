"""The questions that can be asked of a design: a Design in, a Fit out."""
