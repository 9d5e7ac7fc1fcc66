"""The evidence where no relation exists: the orders and the sizes of jumps."""
