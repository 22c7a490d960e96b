"""Verifying TAFs against METARs by the rules of Roldán García. Nothing here imports torch."""

from postcast.applications.taf.profile import Profile, load_profile
from postcast.applications.taf.verification import Verification, verify

__all__ = ["Profile", "Verification", "load_profile", "verify"]
