"""Self-contained HTML pages: the review of a ride, and pages of results."""
