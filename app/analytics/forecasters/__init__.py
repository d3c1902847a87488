"""The forecasting algorithms: one module each, listed in `table`."""
