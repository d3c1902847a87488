"""Models: training, forecasts and backtests."""
