"""Random channels: fading laws, mean gains, and the averages that need no simulation."""
