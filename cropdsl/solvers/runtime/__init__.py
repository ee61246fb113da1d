"""What every solver runs on: the clock, the incumbent, the portfolio of stages, threads and Dask."""
