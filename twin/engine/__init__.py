"""The SimPy processes and the state of the world."""
