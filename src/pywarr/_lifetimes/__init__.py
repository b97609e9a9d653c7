"""When an item fails."""
