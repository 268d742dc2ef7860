"""Section VI-C: from the objective of a policy to an edge server for each service."""
