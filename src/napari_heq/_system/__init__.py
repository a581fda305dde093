"""Threads, memory, files and warnings. Nothing here knows about images."""
