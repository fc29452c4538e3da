"""Several objectives: `auto` beside NSGA-II, SMS-EMOA and TPE. See docs/objectives-measured.md."""
