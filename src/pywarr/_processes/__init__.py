"""What a repair does to an item."""
