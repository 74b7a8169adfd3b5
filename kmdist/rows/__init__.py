"""The row graph and its styles, ranks, layer row sets, and the compiled walk that splices them."""
