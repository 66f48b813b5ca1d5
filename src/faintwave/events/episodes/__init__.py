"""Activity with a duration: tremor and swarms."""
