"""Lenses, where cameras stand, and where tags sit."""
