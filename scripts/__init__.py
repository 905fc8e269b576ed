"""Development scripts; not part of the wheel."""
