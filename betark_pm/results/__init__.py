"""What a fit returns: labelled values, tests, predictions and summaries."""
