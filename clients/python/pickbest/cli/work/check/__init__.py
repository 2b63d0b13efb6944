"""`pickbest work --check`: tries a program on assignments of its own making, and only reads the session.

Every test stops at the first run that clears the program, so a sound one needs few. A suspicion is followed up with
more runs, until chance cannot explain it or it is dropped.
"""
