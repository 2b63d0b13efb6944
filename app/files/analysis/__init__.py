"""`pickbest analyze`: which is best, from files alone."""
