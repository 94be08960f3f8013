"""Files in and out: model files, measured lengths, replicates and stored results."""
