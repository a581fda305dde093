"""From a plan and an array to a result. Start with `driver`."""
