"""What energy costs: prices by time, charges by period, and the peak that is billed."""
