"""What changes the world, and what follows from each change."""
