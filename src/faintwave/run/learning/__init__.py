"""Learning families of repeating events from recordings."""
