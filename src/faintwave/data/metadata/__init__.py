"""Reading what users know of their data: coordinates, responses, velocity models and picks."""
