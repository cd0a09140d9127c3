"""What an analysis declares, and the parts that several analyses share."""
