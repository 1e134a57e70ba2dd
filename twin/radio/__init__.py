"""The physics of the links: channel gains, the bits that a link carries, and a sensor's battery."""
