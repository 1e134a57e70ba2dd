"""The plants, and the parts that each gives the cycle kernel."""
