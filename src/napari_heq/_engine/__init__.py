"""What all methods share: options, region, levels, colour, slices, threads and dask."""
