"""What a plan costs beyond its sample."""
