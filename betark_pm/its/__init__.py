"""What an interrupted time series shows, as numbers."""
