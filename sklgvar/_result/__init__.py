"""What reads a fitted model: tables, the summary, predictions and storage."""
