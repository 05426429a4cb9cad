"""What the station keeps: samples, standards, readings, pairs, loads, alerts and accounts."""
