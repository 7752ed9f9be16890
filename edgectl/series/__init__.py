"""Time series, and the reader of users' files."""
