"""What every wave equation shares."""
