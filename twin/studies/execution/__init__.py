"""From variants to stored outcomes: jobs, workers and the study's folder."""
