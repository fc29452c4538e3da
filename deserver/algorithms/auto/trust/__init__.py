"""The local search: trust regions on quadratic models of the value and of each constraint."""
