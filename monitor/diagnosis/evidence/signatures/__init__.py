"""The evidence from relations: the causes' signatures, passed through the filter."""
