"""``python -m gpu_eeg`` is ``gpu-eeg``."""

from gpu_eeg.cli.main import main

if __name__ == "__main__":
    main()
