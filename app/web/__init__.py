"""HTTP plumbing that every group of routes shares."""
