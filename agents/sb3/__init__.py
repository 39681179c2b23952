"""What both kinds of run need of Stable-Baselines3. It loads torch, so it is imported only when needed."""
