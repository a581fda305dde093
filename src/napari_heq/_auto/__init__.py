"""The curves that `auto_contrast` blends. Every rule here is smooth, and none is a yes or a no."""
