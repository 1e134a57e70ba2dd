"""Finding the fewest sensors to add, and their sites. `fewest` leads the search."""
