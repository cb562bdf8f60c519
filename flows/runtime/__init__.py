"""What a flow runs on: the Dask workers, the embedded servers, and the display of progress."""
