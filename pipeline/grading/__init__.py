"""The parts of `make grade`. docs/code-map.md says in which order a submission meets them."""
