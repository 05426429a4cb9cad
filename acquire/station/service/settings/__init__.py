"""What a supervisor may change while the service runs. Start at `changing.py`."""
