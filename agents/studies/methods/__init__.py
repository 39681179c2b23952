"""The methods of a comparison that hand back an assignment: functions, baselines, agents and policies."""
