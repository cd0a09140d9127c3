"""The inner loops, on a CPU and on a GPU. `interface` says what each back end offers."""
