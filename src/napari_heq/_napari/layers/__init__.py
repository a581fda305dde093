"""From a layer to its result, its preview, or a comparison of methods."""
