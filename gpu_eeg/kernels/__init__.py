"""Arrays in, integer counts and ids out. Every back end offers the same functions."""
