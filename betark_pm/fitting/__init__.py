"""One model fitted to one design: its estimates, doubts and predictions, as numbers."""
