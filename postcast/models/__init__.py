"""The methods, one to a file or folder, each with fit and predict."""
