"""What a formula may ask of the pixels that count."""
