"""The pages and figures of studies, from their tables."""
