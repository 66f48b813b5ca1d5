"""Alarms: the changes that someone on duty should hear of, and their words."""
