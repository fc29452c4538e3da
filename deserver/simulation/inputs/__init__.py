"""What a simulator is given: names, placeholders, templates and their rounding."""
