"""The machine: threads, Dask, memory, progress, compiled loops and lazy imports."""

__version__ = "0.1.0"
