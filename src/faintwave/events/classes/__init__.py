"""The class of each event: by plain rules, or by a model that is learned from an observatory's labels."""
