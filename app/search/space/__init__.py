"""The designs that a search may try: factors, the rules between them, and ways to move without breaking one."""
