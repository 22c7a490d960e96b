"""Using a fitted model: products, scenarios and export."""
