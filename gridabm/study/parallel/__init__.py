"""Cores, Dask, progress and the estimate of run time, for every kind of study."""
