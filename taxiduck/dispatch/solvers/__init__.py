"""The matching and flow algorithms that policies are made from."""
