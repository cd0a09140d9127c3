"""Read a cohort's metadata from file names, BIDS trees and tables."""
