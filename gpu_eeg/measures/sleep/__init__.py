"""Stage sleep, and describe a night."""
