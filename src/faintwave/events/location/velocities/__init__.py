"""Travel times, and fitting speeds and station delays to a run's own events."""
