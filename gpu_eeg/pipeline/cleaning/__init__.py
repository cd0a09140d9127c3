"""Fit channel matrices before the analyses, and flag artefacts after them."""
