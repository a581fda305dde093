"""Which pixels count: padding, strays and the subject."""
