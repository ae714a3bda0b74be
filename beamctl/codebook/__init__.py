"""Making a codebook: a `grid` of requests becomes a `job`, which `processes` or a Dask `cluster` solve."""
