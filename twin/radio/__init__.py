"""Path loss, fading and link rates."""
