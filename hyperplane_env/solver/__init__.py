"""`optimize` and its command: the `engine` shares one `clock` among search, bound and proof."""
