"""One file per format: bytes to arrays with their times and places. It knows nothing of studies."""
