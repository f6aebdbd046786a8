"""Find how tracking systems relate while the performer moves, and notice a bump (Fountain and Smith)."""
