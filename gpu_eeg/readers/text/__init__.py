"""Decode text files, and split small tables into cells."""
