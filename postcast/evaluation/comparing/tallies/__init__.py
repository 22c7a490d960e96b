"""One pass over the test cases, which leaves only sums by time, site, day and bin."""
