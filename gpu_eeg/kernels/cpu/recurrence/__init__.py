"""Count recurrences without storing a recurrence matrix."""
