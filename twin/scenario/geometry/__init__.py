"""Where a scenario's places, paths and hazards lie on the ground."""
