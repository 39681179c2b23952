"""File readers. `files` is the way in: bytes -> `text` -> `table` -> `detect` -> one reader a format."""
