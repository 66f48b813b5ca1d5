"""What `import faintwave` offers. docs/api.md lists it."""
