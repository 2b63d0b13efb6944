"""Result files in and out, and whole sessions as archives."""
