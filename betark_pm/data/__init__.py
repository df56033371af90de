"""From a table to a design: columns, times, the outcome and the model matrices."""
