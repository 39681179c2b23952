"""Tables and figures: what the reports of runs and of studies are made of."""
