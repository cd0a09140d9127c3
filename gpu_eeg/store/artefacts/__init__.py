"""What a study holds about artefacts: matrices and marks by recording, and flags by epoch."""
