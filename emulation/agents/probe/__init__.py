"""The probe agent, which measures RTTs."""
