"""Many runs: comparisons, sizing and the paper's figures."""
