"""From one gene's counts to its record. Failures stop here."""
