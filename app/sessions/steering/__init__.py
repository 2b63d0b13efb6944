"""What an owner does: create, clone, pause, resume, withdraw and delete."""
