"""The tests themselves, on arrays with one value for each subject."""
