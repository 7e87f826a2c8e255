"""Long runs: chunks, progress, resuming, threads and Dask. Knows nothing of roads."""
