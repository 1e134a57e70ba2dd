"""The experiments of Fang et al., arXiv:2603.23217, run again."""
