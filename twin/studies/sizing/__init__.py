"""Finding the least hub that meets a target."""
