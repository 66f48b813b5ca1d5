"""Plane waves across an array: beams, their significance, and the health of the elements."""
