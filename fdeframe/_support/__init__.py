"""Errors, checks, arrays, files, memory, threads and progress: what knows nothing of equations."""
