"""One module per procedure or family. `registry` lists them."""
