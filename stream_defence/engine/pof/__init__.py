"""The probability of fence."""
