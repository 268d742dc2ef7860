"""What the notebooks and the Makefile need beyond the library. None of it is public."""
