"""The learning policies: an actor network proposes pairings and the critic judges them."""
