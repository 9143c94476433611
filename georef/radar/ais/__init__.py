"""Reading AIS, the positions that ships broadcast, into tracks."""
