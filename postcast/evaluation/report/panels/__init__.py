"""Report sections that explain one kind of fitted model."""
