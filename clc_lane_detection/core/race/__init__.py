"""The `race` preset: a learned beam search, and a ranker that judges its steps."""
