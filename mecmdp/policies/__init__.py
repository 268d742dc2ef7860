"""What is ours and not the paper's: a bound, and a learned policy."""
