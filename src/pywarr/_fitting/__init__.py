"""From failure records to fitted lifetimes and processes."""
