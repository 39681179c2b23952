"""Each family of problems in a folder of its own. `family` says what one supplies, and `table` picks."""
