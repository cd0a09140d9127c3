"""Store a user's files as recordings."""
