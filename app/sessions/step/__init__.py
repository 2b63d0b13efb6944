"""Ask and tell. Start with `ask_and_tell`, which calls the others in order."""
