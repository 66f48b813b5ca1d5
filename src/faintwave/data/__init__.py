"""From a file or a server to masked samples."""
