"""Measures that count close pairs of delay vectors."""
