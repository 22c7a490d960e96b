"""Reports on flight times, and their verification over many days."""
