"""The record of what has been released."""
