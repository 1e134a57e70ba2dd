"""Plants, rate-cost curves, coders and the cycle kernel."""
