"""Status, traces and trends."""
