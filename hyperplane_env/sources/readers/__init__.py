"""File readers. `files` is the way in: it unpacks, tells the format and calls its row of `formats`."""
