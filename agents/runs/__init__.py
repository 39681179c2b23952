"""What every kind of run shares: its settings, its directory, and the driver that takes it to its end."""
