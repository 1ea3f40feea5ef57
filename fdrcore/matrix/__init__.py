"""A matrix in memory, on disk or on Dask: its blocks, normalised values and sums by group."""
