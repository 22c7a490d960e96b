"""Any scikit-learn regressor as a method."""
