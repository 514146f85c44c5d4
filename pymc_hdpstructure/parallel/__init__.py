"""Who does the work: threads, processes or a Dask cluster. Results never depend on it."""
