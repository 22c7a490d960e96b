"""The harness, the sums that it gathers, and the verdict."""
