"""Speed and memory against their targets: `make bench`. The methods are in docs/benchmarks.md."""
