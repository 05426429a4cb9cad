"""Running a station: making it, jobs, backups, the doctor and the demo."""
