"""The data model: its layout, sites, quantities, units, periods and chunks."""
