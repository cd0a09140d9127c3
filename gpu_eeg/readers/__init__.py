"""Read a user's files, and describe each as a `Recording`."""
