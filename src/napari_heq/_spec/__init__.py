"""What a user asks for: methods, their parameters and the shared options. It runs nothing."""
