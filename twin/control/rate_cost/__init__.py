"""The exact rate-cost curve: the least cost that any coder can pay at a rate."""
