"""Finding where the power rises on one sensor, and judging that by its own noise or by close microphones."""
