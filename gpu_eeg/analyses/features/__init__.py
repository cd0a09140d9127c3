"""The analyses of the measures that EEG studies usually report."""
