"""Our speed as a ratio to that of other libraries."""
