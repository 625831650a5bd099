"""Screen: give each effect a short list of terms, and weigh the evidence for every pair."""
