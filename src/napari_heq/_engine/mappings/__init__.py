"""What a formula returns, and how that becomes output values."""
