"""The five papers: arrays in, arrays out."""
