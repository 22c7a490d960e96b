"""How things are fitted: solvers, searches, windows and folds."""
