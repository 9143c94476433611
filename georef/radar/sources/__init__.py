"""Which ship each radar target is, and which ships and platforms may have left a slick."""
