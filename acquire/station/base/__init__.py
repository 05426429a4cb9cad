"""What every use case stands on: the station's folder, configuration, clock and files."""
