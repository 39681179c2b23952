"""What every other package uses: errors, limits, options, threads, signals, files and the terminal."""
