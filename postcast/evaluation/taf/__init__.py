"""Verifying TAFs against METARs by the rules of Roldán García. Nothing here imports torch."""

from postcast.evaluation.taf.profile import Profile, load_profile
from postcast.evaluation.taf.verification import Verification, verify

__all__ = ["Profile", "Verification", "load_profile", "verify"]
