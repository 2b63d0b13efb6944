"""What a decision loses, and what a user can accept."""
