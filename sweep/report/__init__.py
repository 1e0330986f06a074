"""From results to selections, summaries, rows of text and plots."""
