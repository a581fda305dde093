"""Speed and memory against our peers and our targets. Run `python -m benchmarks [ROW...]`."""
