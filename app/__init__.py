"""pickbest: ranking and selection as a service."""
