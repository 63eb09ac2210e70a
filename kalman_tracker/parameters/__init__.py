"""Private: one declaration per parameter, and the validated settings made from them."""
