"""How time and memory depend on the input and the processor."""
