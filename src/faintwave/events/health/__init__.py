"""The spans in which a station cannot be trusted, and how small an event the network would have caught."""
