"""Local descents by trust regions, on quadratic models of the value and of each constraint."""
