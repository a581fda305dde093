"""Running a plan on an array. Start with `driver`."""
