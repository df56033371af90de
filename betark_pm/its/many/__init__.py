"""Many series, each analysed apart, and their effects pooled."""
