"""A simulated bench and the instruments that look at it. Only the far end of the wire is simulated."""
