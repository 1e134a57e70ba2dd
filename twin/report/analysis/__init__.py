"""What the records say, worked out once for every page, figure and export."""
