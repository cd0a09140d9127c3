"""Draw Matplotlib figures. `gpu_eeg.plot` holds their public names."""
