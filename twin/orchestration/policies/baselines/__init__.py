"""The schemes that Fang et al., arXiv:2603.23217, compare LOAC with, and a plan made once."""
