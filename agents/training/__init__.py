"""What a user may choose (`options`), the defaults (`presets`) and their checked sum (`resolved`)."""
