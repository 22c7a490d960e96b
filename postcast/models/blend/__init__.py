"""The methods that combine other models: `blend`, and `auto`, which also chooses them."""
