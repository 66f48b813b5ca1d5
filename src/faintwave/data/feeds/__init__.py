"""Packets from a SeedLink server or a replay, and the buffer that keeps them for a while."""
