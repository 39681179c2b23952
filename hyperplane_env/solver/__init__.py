"""`optimize` and its command. The `engine` shares the time among the search, the bound and the proof."""
