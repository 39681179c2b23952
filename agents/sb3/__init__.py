"""Everything that needs Stable-Baselines3, and so torch. Nothing else imports it until it must."""
