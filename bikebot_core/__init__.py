"""Parameters, typed records, frames and the single-track model."""
