"""Detecting plane waves on an array: beams, their significance, and the health of the array's elements."""
