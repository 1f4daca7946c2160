"""One fit: points, search, statistics, uncertainty and hold-out. No files and no SQL."""
