"""The web pages: static files that call the API with a token."""
