"""File readers. Start with `files`, which unpacks a file, detects its format and calls the right reader."""
