"""What each provider's files mean."""
