"""The web console and its JSON API. The routes are public; the Python names are internal."""
