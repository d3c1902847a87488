"""Other libraries' week-ahead forecasts. `run` starts `worker` in an environment that holds the library."""
