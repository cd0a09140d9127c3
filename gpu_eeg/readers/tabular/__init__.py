"""Read samples that are saved as text, plain arrays or streams."""
