"""What methods are made of: beliefs, the problem, the Filter interface, and each family's part."""
