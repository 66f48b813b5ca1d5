"""Telling people and programs: alarms through Apprise, and events to a webhook. All wait in the run until delivered."""
