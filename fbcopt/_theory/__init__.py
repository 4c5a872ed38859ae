"""Mathematics that needs no solver: link bounds and the DCP bound on Q."""
