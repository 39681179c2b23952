"""What every stage leans on: errors, limits, threads, signals, files and the terminal."""
