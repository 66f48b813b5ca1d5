"""`faintwave serve`: a run's report with review, and an FDSN event service, over HTTP."""
