"""The theory: costs, the three MDPs and their solvers. It knows nothing of traces."""
