"""Time, frames and statuses: messages in, lanes out."""
