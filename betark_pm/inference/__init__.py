"""From an estimate to tests, intervals and diagnostics, on plain arrays."""
