"""The results table: many randomised trials of each case and strategy."""
