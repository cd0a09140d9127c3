"""The figures that only the report draws. Those that `ge.plot` offers are in `gpu_eeg.figures`."""
