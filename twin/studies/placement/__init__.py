"""Finding where the hub should hover."""
