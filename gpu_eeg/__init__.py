"""Fast, exact nonlinear EEG analysis for whole cohorts."""

import lazy_loader

# Each name in `__init__.pyi` is imported on first use, so that `import gpu_eeg` loads no library.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
